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


@dataclass(frozen=True)
class Knobs:
    """A spread is the standard deviation of a prior, in natural logarithms of a variance."""

    trend: float = 1.5  # The views' expected shares of a knob's effect: its order,
    own_value: float = 1.0  # each value by itself,
    power_of_two: float = 0.7  # and whether that is a power of two,
    fewest_powers: int = 3  # if it has this many of them.
    knots: int = 7  # Over a wide range, values this many to an axis count as different.
    code_length: int = 24  # Enough for the codes of any two choices to lie about equally far apart.
    typical_values: int = 240  # To scale the views by; most short lists divide it.
    size: float = 1.2  # The squared distance between two settings, if all knobs are average.
    size_spread: float = 0.7  # Narrow, since the knobs' own priors are wide.
    knob_spread: float = 1.7  # A few knobs have most of the effect.
    view_spread: float = 0.4  # Few runs cannot tell a knob's views apart.
    interaction_spread: float = 1.0  # From effects that nearly add up to ones that all interact.
    roughness: float = 0.004  # Small, or each untried setting on a plateau would look promising,
    roughness_spread: float = 1.5  # but GPU kernels have a hundred times as much.
    noise_spread: float = 1.0  # The noise is measured on few repeats, or only guessed.
    mean_variance: float = 1.0  # Of the level that all settings share.
    pace: float = 0.25  # A step of the chain; the global parameters, which are stiffer, take half.
    inertia: float = 0.8  # The momentum that a step keeps.
    steepest: float = 5.0  # A steeper gradient would throw the chain far off.
    farthest: float = 6.0  # In standard deviations; beyond it, sums would lose their digits.
    first_excess: float = 0.5  # The first guess of how far beyond its bound a censored value lies.
    first_propagations: int = 5  # Enough to settle from that guess,
    propagations: int = 3  # and to follow the chain
    steps_per_propagation: int = 4  # after this many steps.
    damping: float = 0.6  # All bounds are revised at once, which would overshoot otherwise.
    surest: float = 20.0  # In standard deviations; beyond it the normal tail underflows.
    least_shrinkage: float = 1e-4  # A bound that says nothing must still have a finite variance.
    least_variance: float = 1e-9  # Rounding can make a known point's variance negative.


@dataclass(frozen=True)
class Couplings:
    """Variances are shares of that of the effect which all inputs have in common."""

    own: float = 0.05  # Of an input's own part: inputs are expected to agree well,
    by_size: float = 0.05  # and of the part that goes with size,
    spread: float = 1.7  # but in natural logarithms either may be off by this.
    length: float = 1.0  # Inputs this many deviations apart in size still resemble each other.
    least_spread: float = 0.5  # Levels that differ by less say nothing of size.
    stopped_worth: float = 0.2  # A run that is stopped teaches this share of what a whole one does.
    level_variance: float = 0.5  # Each input's level is known roughly before the fit.


PROCESS, LOCAL, TREND, KNOBS, COUPLING = Process(), Local(), Trend(), Knobs(), Couplings()
