"""Each paper's problems, in its order, with its bounds and dimensions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from trimtab_workers.problems import (
    catalog,
    designs,
    equations,
    fits,
    planar,
    ripples,
    valleys,
    wells,
)
from trimtab_workers.problems.catalog import Function, Problem


def _cases(function: Function, *dimensions: int, reach: float | None = None) -> list[Problem]:
    """The function in each dimension, within ±reach if its usual box is not the paper's."""
    problems = [catalog.build(catalog.name_of(function), n) for n in dimensions or (None,)]
    if reach is None:
        return problems
    return [replace(each, bounds=((-reach, reach),) * each.dimension) for each in problems]


def _varied(problems: list[Problem], **arguments: float) -> list[Problem]:
    return [replace(each, function=partial(each.function, **arguments)) for each in problems]


def _each(*functions: Function) -> list[Problem]:
    return [problem for function in functions for problem in _cases(function)]


def _within(reach: float, *cases: tuple[Function, int]) -> list[Problem]:
    return [problem for function, n in cases for problem in _cases(function, n, reach=reach)]


_THESIS = [
    *_cases(ripples.ackley, 2, 4, 8),
    *_each(valleys.beale, planar.bohachevsky_1, valleys.booth, planar.branin),
    *_each(valleys.colville, wells.de_jong_5),
    *_cases(valleys.dixon_price, 2, 4, 8),
    *_each(planar.drop_wave, planar.easom),
    *_cases(ripples.griewank, 2, 4, 8),
    *_cases(ripples.levy, 2, 4, 8),
    *_cases(valleys.matyas),
    *_cases(valleys.perm, 2, 4, 8),
    *_cases(valleys.powell, 4, 8),
    *_cases(ripples.rastrigin, 2, 4, 8),
    *_cases(valleys.rosenbrock, 2, 4, 8),
    *_cases(planar.schaffer_2),
    *_cases(valleys.sphere, 2, 4, 8),
    *_cases(planar.three_hump_camel),
    *_cases(valleys.zakharov, 2, 4, 8),
]

# The paper has no bounds: it draws its starts from ±50.
_FAN_ZAHARA = [
    *_within(50, (equations.powell_badly_scaled, 2), (planar.bohachevsky_1, 2), (valleys.beale, 2)),
    *_within(50, (valleys.booth, 2), (equations.helical_valley, 3), (valleys.sphere, 3)),
    *_varied(_cases(fits.box_3d, reach=50), residuals=3),
    *_within(50, (valleys.colville, 4), (equations.trigonometric, 4)),
    *_within(50, (valleys.extended_rosenbrock, 4), (valleys.variably_dimensioned, 4)),
    *_within(50, (fits.penalty_1, 8), (fits.penalty_2, 8), (equations.trigonometric, 8)),
    *_within(50, (valleys.powell, 8), (ripples.griewank, 10), (ripples.rastrigin, 10)),
    *_within(50, (valleys.extended_rosenbrock, 10), (valleys.sphere, 30), (ripples.griewank, 50)),
]

_CHARILOGIS = [
    *_each(planar.bohachevsky_1, planar.bohachevsky_2, planar.branin),
    *_cases(ripples.cosine_mixture, 4),
    *_each(planar.six_hump_camel, planar.easom),
    *_cases(valleys.exponential, 2, 4, 8, 16, 32),
    *_cases(planar.goldstein_price),
    *_varied(_cases(ripples.griewank, 2, reach=100), divisor=200),
    *_cases(planar.hansen),
    *_cases(wells.hartman, 3, 6),
    *_cases(wells.lennard_jones, 9, 12, 15),
    *_cases(ripples.rastrigin_18, 2),
    *_cases(valleys.rosenbrock, 4, 8, 16, reach=30),
    *_each(wells.shekel_5, wells.shekel_7, wells.shekel_10),
    *_cases(ripples.styblinski_tang, 4, 5, 6, 7),
    *_cases(ripples.sinusoidal, 4, 8, 16, 32),
    *_cases(ripples.tsoulos_30n, 3, 4),
]

_MOLLINETTI_HARD = [
    *_each(planar.bukin_6, planar.cross_leg_table, planar.crowned_cross, planar.damavandi),
    *_cases(fits.de_villiers_glasser_2),
    *_cases(ripples.griewank, 30, reach=100),
    *_cases(ripples.rastrigin, 30),
    *_cases(valleys.rosenbrock, 30, reach=30),
    *_within(500, (planar.schwefel_6, 2), (ripples.sine_envelope, 20)),
    *_each(planar.trefethen, ripples.whitley),
    *_cases(ripples.xin_she_yang_3, 20, reach=500),
    *_cases(planar.zimmerman),
]

_MOLLINETTI_MGH = [
    *_within(100, (valleys.rosenbrock, 2), (valleys.powell, 16)),
    *_within(100, (equations.powell_badly_scaled, 2), (valleys.colville, 4)),
    *_within(100, (equations.helical_valley, 3), (equations.chebyquad, 9)),
    *_within(100, (equations.brown_almost_linear, 30), (equations.discrete_boundary, 30)),
    *_within(100, (equations.discrete_integral, 30), (equations.trigonometric, 10)),
    *_within(100, (valleys.variably_dimensioned, 10), (equations.broyden_tridiagonal, 10)),
    *_within(100, (equations.broyden_banded, 10), (fits.linear_full_rank, 5)),
    *_within(100, (fits.linear_rank_1, 5), (fits.linear_rank_1_zero, 10)),
    *_within(100, (equations.freudenstein_roth, 2), (fits.watson, 9), (fits.box_3d, 3)),
    *_within(100, (fits.jennrich_sampson, 2), (fits.brown_dennis, 4), (valleys.sphere, 10)),
    *_within(100, (fits.biggs_exp6, 6), (fits.penalty_1, 10), (fits.penalty_2, 10), (fits.gulf, 3)),
    *_within(100, (valleys.extended_rosenbrock, 10), (valleys.beale, 2), (valleys.dixon, 5)),
    *_within(100, (valleys.gao_han, 2), (valleys.mckinnon, 2), (valleys.oren_power, 2)),
    *_cases(equations.brown_badly_scaled),  # The paper's ±100 leaves out its solution.
]

_DESIGNS = [
    *_each(designs.three_bar_truss, designs.pressure_vessel_1, designs.pressure_vessel_2),
    *_each(designs.speed_reducer, designs.spring, designs.welded_beam_1, designs.welded_beam_2),
    *_cases(designs.gear_train),
]

SUITES: Mapping[str, Sequence[Problem]] = {
    "thesis": sorted(_THESIS, key=lambda problem: problem.dimension),
    "fan-zahara": _FAN_ZAHARA,
    "charilogis": _CHARILOGIS,
    "mollinetti-hard": _MOLLINETTI_HARD,
    "mollinetti-mgh": _MOLLINETTI_MGH,
    "designs": _DESIGNS,
}


def find(name: str, dimension: int | None = None) -> Problem:
    """A problem in its usual box, or as one paper poses it if the name is SUITE/NAME."""
    suite, slash, own_name = name.rpartition("/")
    if not slash:
        return catalog.build(name, dimension)
    if suite not in SUITES:
        raise catalog.unknown("suite", suite, list(SUITES))
    cases = {each.dimension: each for each in SUITES[suite] if each.name == own_name}
    if not cases:
        names = [f"{key}/{each.name}" for key, problems in SUITES.items() for each in problems]
        raise catalog.unknown("problem", name, names)
    if dimension is not None and dimension not in cases:
        raise catalog.wrong_dimension(name, dimension, list(cases))
    return cases[dimension or min(cases)]
