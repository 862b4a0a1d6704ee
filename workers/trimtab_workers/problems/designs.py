"""The engineering designs of Mollinetti, §5.5. Each constraint is at most 0 when met."""

from functools import partial
from math import pi, sqrt

from trimtab_workers.problems.catalog import Vector, fixed

_ROOT_2 = sqrt(2)


def _truss_stresses(x: Vector) -> list[float]:
    outer, middle = x
    area = _ROOT_2 * outer**2 + 2 * outer * middle
    loads = ((_ROOT_2 * outer + middle) / area, middle / area, 1 / (outer + _ROOT_2 * middle))
    return [2 * load - 2 for load in loads]


@fixed((0, 1), (0.78867514, 0.40824829), optimum=263.895843, constraints=_truss_stresses)
def three_bar_truss(x: Vector) -> float:
    return float(100 * (2 * _ROOT_2 * x[0] + x[1]))


def _vessel_limits(x: Vector) -> list[float]:
    shell, head, radius, length = x.tolist()
    volume = pi * radius**2 * length + 4 / 3 * pi * radius**3
    return [0.0193 * radius - shell, 0.00954 * radius - head, 1296000 - volume, length - 240]


_VESSEL = [(0.0625, 6.1875), (0.0625, 6.1875), (10, 200)]


@fixed(
    [*_VESSEL, (10, 200)],
    (0.77816865, 0.38464917, 40.31961873, 200),
    optimum=5885.3328,
    constraints=_vessel_limits,
)
def pressure_vessel_1(x: Vector) -> float:
    shell, head, radius, length = x.tolist()
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return float(material + shell**2 * (3.1661 * length + 19.84 * radius))


@fixed(
    [*_VESSEL, (10, 240)],
    (0.72759093, 0.35964858, 37.69901189, 240),
    optimum=5804.3762,
    constraints=_vessel_limits,
)
def pressure_vessel_2(x: Vector) -> float:
    return pressure_vessel_1(x)


def _reducer_limits(x: Vector) -> list[float]:
    width, module, teeth, length_1, length_2, shaft_1, shaft_2 = x.tolist()
    pinion = module * teeth
    ratios = (
        27 / (width * module * pinion),
        397.5 / (width * pinion**2),
        1.93 * length_1**3 / (pinion * shaft_1**4),
        1.93 * length_2**3 / (pinion * shaft_2**4),
        sqrt((745 * length_1 / pinion) ** 2 + 16.9e6) / (110 * shaft_1**3),
        sqrt((745 * length_2 / pinion) ** 2 + 157.5e6) / (85 * shaft_2**3),
        pinion / 40,
        5 * module / width,
        width / (12 * module),
        (1.5 * shaft_1 + 1.9) / length_1,
        (1.1 * shaft_2 + 1.9) / length_2,
    )
    return [ratio - 1 for ratio in ratios]


@fixed(
    [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.8, 8.3), (2.9, 3.9), (5, 5.5)],
    (3.5, 0.7, 17, 7.3, 7.8, 3.35021467, 5.28668323),
    optimum=2996.34817,
    constraints=_reducer_limits,
)
def speed_reducer(x: Vector) -> float:
    width, module, teeth, length_1, length_2, shaft_1, shaft_2 = x.tolist()
    gears = 0.7854 * width * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    bores = 1.508 * width * (shaft_1**2 + shaft_2**2)
    shafts = 0.7854 * (length_1 * shaft_1**2 + length_2 * shaft_2**2)
    return float(gears - bores + 7.4777 * (shaft_1**3 + shaft_2**3) + shafts)


def _spring_limits(x: Vector) -> list[float]:
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2)
    return [
        1 - coil**3 * turns / (71785 * wire**4),
        shear - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


@fixed(
    [(0.05, 2), (0.25, 1.3), (2, 15)],
    (0.051689062, 0.35671774, 11.288967),
    optimum=0.012665233,
    constraints=_spring_limits,
)
def spring(x: Vector) -> float:
    wire, coil, turns = x.tolist()
    return float((turns + 2) * coil * wire**2)


_LOAD, _SPAN, _YOUNG, _SHEAR = 6000, 14, 30e6, 12e6
_BEAM = [(0.1, 2.0), (0.1, 10.0), (0.1, 10.0), (0.1, 2.0)]


def _beam_limits(x: Vector, *, is_second: bool) -> list[float]:
    """The welded beam's constraints (Mollinetti, equations 5.21 to 5.30)."""
    weld, joint, height, width = x.tolist()
    arm = (weld + height) ** 2 / 4
    radius = sqrt(joint**2 / 4 + arm)
    throat = _ROOT_2 * weld * joint
    inertia = 2 * throat * radius**2 if is_second else throat * (joint**2 / 12 + arm)
    direct, twist = _LOAD / throat, _LOAD * (_SPAN + joint / 2) * radius / inertia
    modulus = _YOUNG if is_second else sqrt(_YOUNG * _SHEAR)
    slenderness = 1 - height / (2 * _SPAN) * sqrt(_YOUNG / (4 * _SHEAR))
    limits = [
        sqrt(direct**2 + direct * twist * joint / radius + twist**2) - 13600,
        6 * _LOAD * _SPAN / (width * height**2) - 30000,
        weld - width,
        0.125 - weld,
        (6 if is_second else 4) * _LOAD * _SPAN**3 / (_YOUNG * height**3 * width) - 0.25,
        _LOAD - 4.013 * modulus * height * width**3 / (6 * _SPAN**2) * slenderness,
    ]
    if is_second:
        limits.append(0.10471 * weld**2 + 0.04811 * height * width * (_SPAN + joint) - 5)
    return limits


@fixed(
    _BEAM,
    (0.24436898, 6.21751972, 8.29147139, 0.24436898),
    optimum=2.3809566,
    constraints=partial(_beam_limits, is_second=False),
)
def welded_beam_1(x: Vector) -> float:
    weld, joint, height, width = x.tolist()
    return float(1.10471 * weld**2 * joint + 0.04811 * height * width * (_SPAN + joint))


@fixed(
    _BEAM,
    (0.20572964, 3.25312004, 9.03662391, 0.20572964),
    optimum=1.6952472,
    constraints=partial(_beam_limits, is_second=True),
)
def welded_beam_2(x: Vector) -> float:
    return welded_beam_1(x)


@fixed((12, 60), (16, 19, 43, 49), optimum=2.7008571e-12, is_integer=True)
def gear_train(x: Vector) -> float:
    a, b, c, d = x.tolist()
    return float((1 / 6.931 - a * b / (c * d)) ** 2)
