"""Maps a name to a method and its validated options. It alone knows all the methods."""

import inspect
from collections.abc import Mapping
from typing import NamedTuple

from trimtab_optimizers.core.domain import Domain
from trimtab_optimizers.core.method import Method, Options, Traits
from trimtab_optimizers.core.optimizer import Optimizer
from trimtab_optimizers.methods.auto import Auto
from trimtab_optimizers.methods.bee_colony import BeeColony, BeeColonyOptions
from trimtab_optimizers.methods.cma_es import CmaEs, CmaEsOptions
from trimtab_optimizers.methods.simplex.nelder_mead import NelderMead, NelderMeadOptions
from trimtab_optimizers.methods.simplex.safeguarded import (
    ConstrainedNm,
    ConstrainedNmOptions,
    GradientNm,
    GradientNmOptions,
)
from trimtab_optimizers.methods.sobol import Sobol
from trimtab_optimizers.methods.swarm.hybrids import (
    FanZahara,
    FanZaharaOptions,
    NmPso,
    NmPsoOptions,
)
from trimtab_optimizers.methods.swarm.pso import Gcpso, GcpsoOptions, Pso, PsoOptions
from trimtab_optimizers.methods.swarm.pso_local_search import (
    PsoLocalSearch,
    PsoLocalSearchOptions,
)


class RegisteredMethod(NamedTuple):
    method: type[Method]
    options: type[Options]

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.method) or "").partition("\n")[0]


METHODS: Mapping[str, RegisteredMethod] = {
    "auto": RegisteredMethod(Auto, Options),
    "nelder-mead": RegisteredMethod(NelderMead, NelderMeadOptions),
    "pso": RegisteredMethod(Pso, PsoOptions),
    "nm-pso": RegisteredMethod(NmPso, NmPsoOptions),
    "nm-pso-fan-zahara": RegisteredMethod(FanZahara, FanZaharaOptions),
    "gcpso": RegisteredMethod(Gcpso, GcpsoOptions),
    "pso-local-search": RegisteredMethod(PsoLocalSearch, PsoLocalSearchOptions),
    "abc": RegisteredMethod(BeeColony, BeeColonyOptions),
    "g-nm": RegisteredMethod(GradientNm, GradientNmOptions),
    "c-nm": RegisteredMethod(ConstrainedNm, ConstrainedNmOptions),
    "cma-es": RegisteredMethod(CmaEs, CmaEsOptions),
    "random": RegisteredMethod(Sobol, Options),
}


def find_method(name: str) -> RegisteredMethod:
    if name not in METHODS:
        raise ValueError(f"there is no optimizer {name!r}; choose one of {', '.join(METHODS)}")
    return METHODS[name]


def create_optimizer(
    name: str,
    domain: Domain,
    seed: int,
    options: Mapping[str, object] | None = None,
    traits: Traits | None = None,
) -> Optimizer:
    entry = find_method(name)
    validated = entry.options.model_validate(options or {})
    return Optimizer(
        lambda context: entry.method(context, validated), domain, seed, traits or Traits()
    )
