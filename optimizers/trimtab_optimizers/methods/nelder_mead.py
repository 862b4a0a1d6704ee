"""Nelder-Mead (van der Zeijden §3)."""

from pydantic import Field

from trimtab_optimizers.history import Sample, by_value
from trimtab_optimizers.method import Context, Evaluate, Method, Task, Turn
from trimtab_optimizers.simplex import Coefficients, axis_simplex, simplex_step
from trimtab_optimizers.stopping import Closeness, StoppingOptions


class NelderMeadOptions(Coefficients, StoppingOptions):
    initial_size: float | None = Field(
        None,
        gt=0,
        le=0.5,
        description="First edges as a share of each range; by default 5% of each coordinate.",
    )


class NelderMead(Method):
    """A simplex that reflects, expands and contracts: few trials, finds a local minimum."""

    def __init__(self, context: Context, options: NelderMeadOptions) -> None:
        self._context = context
        self._options = options
        self._stopping = Closeness(context, options)
        self._vertices: list[Sample] = []
        self._iteration = 0

    def tasks(self) -> list[Task]:
        return [self._descend()]

    def finished(self) -> bool:
        return self._stopping.is_met(self._vertices, self._iteration)

    def _descend(self) -> Task:
        (start,) = self._context.starting_points(1)
        points = axis_simplex(self._context, start, self._options.initial_size)
        self._vertices = yield Evaluate(points)
        # Where every vertex failed or ties there is no downhill.
        while len({vertex.value for vertex in self._vertices}) > 1:
            yield Turn()
            ranked = sorted(self._vertices, key=by_value)
            self._vertices = yield from simplex_step(ranked, self._options)
            self._iteration += 1
