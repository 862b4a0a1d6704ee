"""What each rule of the search and the policies is worth, on a simulated clock.

Every study runs twice from one seed, with the rule and without it. A line gives the mean changes
without the rule, each with its standard error, so a rule that helps shows as a rise.
"""

import argparse
import math
from functools import cache
from statistics import fmean, stdev
from typing import Any, NamedTuple
from unittest.mock import patch

from benchmarks.rules.cases import CASES, Figures
from benchmarks.simulation import for_each
from trimtab_optimizers.methods.bayes import candidates, search
from trimtab_optimizers.methods.exact import coordinates, descent, evolution, portfolio, restarts
from trimtab_optimizers.models import coupling, kernel
from trimtab_service.measure import comparison, intervals, noise, readings, standings
from trimtab_service.policy import caps, evidence, repeats, schedule, tariff
from trimtab_service.study import openings, smaller


class Rule(NamedTuple):
    """`without` is a patch that switches it off."""

    name: str
    without: Any
    cases: tuple[str, ...]


def rule(name: str, owner: object, attribute: str, value: object, *cases: str) -> Rule:
    return Rule(name, patch.object(owner, attribute, value), cases)


def nothing(*_: object) -> None:
    return None


NO_LEVELS = kernel.GLOBAL_PRIORS | {"by_level": (1e-9, 0.0)}
SMOOTH = kernel.GLOBAL_PRIORS | {"roughness": (1e-9, 0.0)}
NO_GROWTH = coupling.SIZE_PRIORS | {"growth": (1e-9, 0.0)}
RULES = [
    rule("far turns", search, "FAR_EVERY", 10**9, "tables"),
    rule("small design", candidates, "SMALLEST_DESIGN", 99, "tables at a cost of 50"),
    rule("ceiling on caps", schedule, "RUNS_TO_PROVE", 1e-9, "tables at a cost of 50"),
    rule("stopping a slow baseline", evidence, "LEAST_SAVING", math.inf, "slow baseline"),
    rule("climbing", search, "CLIMBS", 1, "tables"),
    rule("smaller sizes first", smaller, "EARLY_SHARE", 0.0, "growing solvers"),
    rule("leaving smaller sizes out", search, "FAIR_TRIAL", 10**9, "unrelated sizes"),
    rule("a rate of growth", kernel, "SIZE_PRIORS", NO_GROWTH, "growing solvers"),
    rule("a slow baseline waits", openings, "PATIENCE", 0.0, "growing solvers"),
    rule("it waits three times its cost", openings, "PATIENCE", 1.0, "growing solvers"),
    rule("price of a build", tariff.Tariff, "build", 0.0, "slow builds"),
    rule("reluctance to change", search, "RELUCTANCE", 0.0, "150 switches"),
    rule("combined changes", search.BayesSearch, "_combined", lambda *_: (), "150 switches"),
    rule("mended changes", search, "MENDED", 0, "tied sizes"),
    rule("penalty on failed values", search, "FAILURE_PENALTY", 0.0, "one failing choice"),
    rule("powers of two", kernel, "POWER_SHARE", 1e-9, "aligned sizes"),
    rule("bend in a range", kernel, "BEND_SHARE", 1e-9, "bowl"),
    rule("roughness", kernel, "GLOBAL_PRIORS", SMOOTH, "tables"),
    rule("alike tasks by level", kernel, "GLOBAL_PRIORS", NO_LEVELS, "misleading family"),
    rule("tasks by information", search, "FAIR_TURNS", 1.0, "family"),
    rule("fair turns", search, "FAIR_TURNS", 0.0, "misleading family"),
    rule("meeting tasks gradually", repeats, "MEETING_PACE", math.inf, "family"),
    rule("incumbent on capped tasks", repeats, "MOST_STOPS", math.inf, "unlike inputs"),
    rule("replacing a caught setting", repeats, "_replacement", nothing, "one failing input"),
    rule("the model's incumbent", standings.Standings, "believe", nothing, "family"),
    rule("price of a repeat", repeats, "PRICE", 0.0, "tables"),
    rule("repeats of challengers", repeats, "PRICE", math.inf, "bowl, by a swarm"),
    rule("watching the incumbent", repeats, "WATCH_EVERY", math.inf, "drift"),
    rule("following drift", noise, "DRIFT", math.inf, "drift"),
    rule("watching a drift closely", noise.Hosts, "is_drifting", nothing, "steep drift"),
    rule("calibrating hosts", noise, "CLEAR_GAP", math.inf, "slow host"),
    rule("few rounds for a large gain", evidence, "MARGINS", math.inf, "funnel"),
    rule("room for an outlier", evidence, "LOUDEST", 0, "bowl, by a swarm"),
    rule("trimmed mean", intervals, "TRIM", 0.0, "shallow bowl"),
    rule("ablation", schedule, "CHOOSING_SHARE", 0.0, "idle parameters"),
    rule("correction for waits", readings.Reading, "scale", 1.0, "exact waits"),
    rule("calmest pairs", comparison, "calmest", lambda v, _: range(len(v)), "reported times"),
    rule("distrust of probes", caps, "TOO_LOW", math.inf, "low estimates"),
    rule("explorer for costs", portfolio, "EXPLORING", 0.0, "SOR"),
    rule("gain for its cost", search, "LARGE_EFFECT", 0.0, "SOR with two factors"),
    rule("steps aslant", candidates.Candidates, "aslant", lambda *_: (), "SOR"),
    rule("leading lines", coordinates, "ADDITIVE", -1.0, "thesis"),
    rule("restarts", restarts.Restarts, "propose", nothing, "thesis"),
    rule("hops", restarts, "FAR_EVERY", 10**9, "thesis"),
    rule("dropping hopeless restarts", restarts, "OPTIMISM", 1e300, "thesis"),
    rule("finders refine", portfolio.Portfolio, "_refines", nothing, "bbob in 5-D"),
    rule("giving way to evolution", descent, "TRIALS", 10**12, "bbob in 10-D"),
    rule("evolution", evolution.Evolution, "propose", nothing, "bbob in 10-D"),
    rule("leaning to the curvature", evolution, "LEANING", 0.0, "bbob in 10-D"),
    rule("shaping the trust region", descent, "RESHAPING", 0.0, "bbob in 5-D"),
]


def measured(case: str, scale: float) -> list[Figures]:
    study, seeds = CASES[case]
    return for_each(study, range(max(2, round(scale * seeds))))


def changes(usual: list[Figures], other: list[Figures]) -> str:
    cells = []
    for name in usual[0]:
        each = [without[name] - own[name] for own, without in zip(usual, other, strict=True)]
        cells.append(f"{name} {fmean(each):+.1f} ± {stdev(each) / len(each) ** 0.5:.1f}")
    return ", ".join(cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="A factor on each case's seeds.")
    parser.add_argument("--only", nargs="+", default=[""], help="Words of rules or of cases.")
    options = parser.parse_args()
    with_every_rule = cache(measured)
    for name, without, cases in RULES:
        for case in (c for c in cases if any(word in f"{name}: {c}" for word in options.only)):
            usual = with_every_rule(case, options.scale)
            with without:
                other = measured(case, options.scale)
            print(f"| {name} | {case} | {changes(usual, other)} |", flush=True)


if __name__ == "__main__":
    main()
