"""Nelder-Mead (van der Zeijden §3)."""

from trimtab_optimizers.core.history import Sample, by_value
from trimtab_optimizers.core.method import Abilities, Context, Evaluate, Method, Routine, Turn
from trimtab_optimizers.core.stopping import Closeness
from trimtab_optimizers.methods.simplex.moves import Coefficients, simplex_step
from trimtab_optimizers.methods.simplex.options import SimplexOptions, has_slope


class NelderMeadOptions(SimplexOptions, Coefficients):
    pass


class NelderMead(Method):
    """A simplex that reflects, expands and contracts: few trials, finds a local minimum."""

    abilities = Abilities(is_frugal=True)

    def __init__(self, context: Context, options: NelderMeadOptions) -> None:
        self._context = context
        self._options = options.for_dimension(context.dimension)
        self._stopping = Closeness(context, options)
        self._vertices: list[Sample] = []
        self._iteration = 0

    def routines(self) -> list[Routine]:
        return [self._descend()]

    def finished(self) -> bool:
        return self._stopping.is_met(self._vertices, self._iteration)

    def _descend(self) -> Routine:
        self._vertices = yield Evaluate(self._options.first_simplex(self._context))
        while has_slope(self._vertices):
            yield Turn()
            ranked = sorted(self._vertices, key=by_value)
            self._vertices = yield from simplex_step(ranked, self._options)
            self._iteration += 1
