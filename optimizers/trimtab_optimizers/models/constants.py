"""The models' constants. Values are standardized, and lengths are shares of an axis."""

from dataclasses import dataclass

# Added to a divisor or under a logarithm, where it matters only in place of 0.
TINY = 1e-300
# Added to a kernel matrix's diagonal in turn, until it can be factored.
JITTERS = (1e-13, 1e-9, 1e-4)


@dataclass(frozen=True)
class Process:
    exact_length: float = 0.3  # The prior in two dimensions; it grows as distances do, by √n.
    noisy_length: float = 0.5  # Longer, so that noise is not fitted as detail.
    choice_length: float = 1.2  # Two choices then start out with a correlation of 0.6.
    exact_noise: float = 1e-4  # The prior variance of a value; it absorbs kinks.
    noisy_noise: float = 1e-2  # A tenth of the values' spread, as a deviation.
    noise_pull: float = 0.2  # The prior on noise is weaker than on lengths, since less is known.
    log_limits: tuple[float, float] = (-14.0, 3.0)  # Beyond these the kernel no longer changes.
    first_pace: float = 0.2  # A step of learning, in logarithms.
    pace_growth: float = 1.3  # While the gradient keeps its sign; a change of sign halves it.
    pace_limits: tuple[float, float] = (0.03, 0.5)  # Never 0, since the data keep changing.
    least_variance: float = 1e-12  # Rounding can make a known point's variance negative.
    failure_gap: float = 0.3  # A failure lies only a little beyond the worst, or it is a cliff.


@dataclass(frozen=True)
class Local:
    gradient_variance: float = 100.0  # Far above the Hessian's, so the data set the gradient.
    remainders: tuple[float, ...] = (1e-8, 1e-4, 1e-2, 1.0)  # The likeliest cubic term is used.
    own_remainder: float = 1.1  # A tenth of the remainder is each point's own: terms above cubic.
    least_damping: float = 1e-12  # Keeps a singular Hessian solvable.
    damping_steps: int = 30  # Newton's method needs far fewer; this only bounds the loop.
    radius_slack: float = 1.05  # A step need not meet the radius exactly.


@dataclass(frozen=True)
class Trend:
    # The correction's variance, its inverse squared length, and the noise. The likeliest is used.
    roughness = ((1e-6, 0.25, 1e-12), (0.03, 0.25, 1e-8), (10.0, 0.25, 1e-6), (1.0, 4.0, 0.03))
    linear_variance: float = 3.0  # The constant and linear terms may exceed the quadratic.
    distance_power: int = 3  # Of a squared distance: the variance of a cubic remainder.
    largest_rise: float = 1e12  # Times the median rise; larger ones would overflow when squared.
    newton_steps: int = 3  # The model is not worth minimizing exactly.
    retreat: float = 0.3  # Shortens a Newton step that went uphill.


PROCESS, LOCAL, TREND = Process(), Local(), Trend()
