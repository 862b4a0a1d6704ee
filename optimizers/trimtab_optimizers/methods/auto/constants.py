"""The constants of `auto`, each with its reason. `benchmarks/peers` shows what a change does.

Lengths are shares of an axis, and n is the number of axes. A name that ends in `_n` is to be
multiplied by n. A pair that counts trials stands for its first number plus n times its second.
"""

from dataclasses import dataclass

Count = tuple[int, int]


def count(pair: Count, n: int) -> int:
    return pair[0] + pair[1] * n


@dataclass(frozen=True)
class Start:
    jitter: float = 0.02  # The exact centre would flatter test problems, and tie symmetric axes.
    design: Count = (3, 1)  # With noise or choices: just enough points for a first model.
    largest_design: int = 15  # Beyond this, a model's guesses beat an even spread.
    largest_knob_design: int = 7  # Among knobs, bold turns go on exploring after it.
    most_choices: int = 12  # Each choice gets a first run, unless there are more than this.
    random_tries: int = 50  # Draws for a new setting when no searcher has one.
    longest_replay: int = 5000  # A replay fits every model again, at milliseconds a trial.


@dataclass(frozen=True)
class Memory:
    most: int = 1200  # Results kept, so that a suggestion's cost does not grow with the study.
    best: int = 200  # Once full it keeps the best, for good basins,
    recent: int = 700  # and the latest, around which the searchers now work.
    beyond_cap: float = 1.5  # A capped run with no estimate is taken to cost this many caps,
    informative: float = 0.7  # unless it stopped below this share of the best cost.
    uninformative: int = 20  # The latest such runs are kept, so that they are not crowded.
    least_cost: float = 1e-30  # A cost of 0 has no logarithm.
    huge: float = 1e100  # Larger values are compressed, since their squares would overflow.
    huge_unit: float = 1e98  # Times the logarithm of `huge`, this gives `huge` again.


@dataclass(frozen=True)
class Shares:
    """Each searcher's weight when the trials are divided."""

    descent: float = 60.0  # On a smooth problem nothing gains as quickly, so it goes first.
    wide_descent: float = 200.0  # Each worker that it lacks makes its steps less sure.
    polishing: float = 8.0  # But last digits can wait.
    evolution: float = 3.0  # The steady background, and n at least while it gains.
    leading_evolution: float = 30.0  # While it holds the best and still gains.
    explorer: float = 6.0  # Over n², since a global model fades quickly with dimension.
    explorer_of_costs: float = 4.0  # Over n, times all the others: caps make cliffs.
    late_explorer: float = 3.0  # With choices it has half of all trials, and then this,
    choices_n: int = 100  # after this many, when the choices should be settled.
    restarts: float = 3.0  # Over n, since other basins are harder to hit among many axes,
    late_restarts: float = 6.0  # plus this late in a study, when the first basin is known.
    late_n: int = 150  # The trials after which a study counts as fully late.
    untested_lines: float = 2.0  # Enough to learn soon whether the parameters interact.
    separable_lines: float = 30.0  # If they do not, lines solve the problem outright,
    separable_patience_n: int = 25  # and may go long without a gain.
    coupled_lines: float = 0.7  # If they do, lines only help by luck,
    coupled_patience_n: int = 6  # and are soon given up,
    late_lines: float = 4.0  # though late in a study they get more trials
    late_patience_n: int = 20  # and more patience, since little else gains then.
    least_lines: float = 0.1  # They never stop altogether.
    impatience: int = 4  # The power by which their share falls once patience is over.
    noisy_axes: int = 3  # Under noise, evolution joins the explorer only with more axes
    noisy_trials_n: int = 20  # and more trials than this, when averaging ranks begins to pay.


@dataclass(frozen=True)
class Handover:
    """Where a searcher starts when another has found something."""

    first_radius: float = 0.2  # A fifth of the range, as is usual for CMA-ES.
    least_radius: float = 1e-3  # Earlier results that nearly coincide must not freeze a descent.
    next_radius: float = 0.1  # A later start lies near a minimum, so it steps less far.
    same_basin: float = 0.02  # A new best this near is no reason to discard a model.
    same_lines: float = 1e-3  # Nor is one this near a reason to discard the lines.
    mature_n: int = 10  # After this many trials an evolution knows more than a new one would.
    margin: float = 0.2  # A random mean keeps this far from the faces, where samples are clipped,
    middle: float = 0.6  # and so lies within this width.
    fine_size: float = 0.02  # For ripples beside the best, which a wide start steps over,
    fine_every: int = 4  # in one evolution of this many.
    growth: float = 1.5  # Larger populations see through ripples, as in IPOP-CMA-ES,
    most_growths: int = 5  # but must leave room for many generations.
    most_workers: int = 200  # A population covers the trials in flight, up to this many.


@dataclass(frozen=True)
class Descent:
    good: float = 0.7  # A step that gains this share of its promise widens the region,
    poor: float = 0.1  # and one below this narrows it: the textbook thresholds.
    poor_radius: float = 0.3  # It narrows to this share at most,
    poor_step: float = 0.7  # and otherwise to just inside the step that failed.
    uninformative_radius: float = 0.8  # A run that said nothing narrows it gently.
    converged_radius: float = 0.2  # A model that promises nothing needs nearer points.
    largest_radius: float = 0.5  # Any wider, and the region would not fit in the cube.
    least_radius: float = 1e-10  # Below this, differences in value are rounding,
    least_promise: float = 1e-14  # as is a gain below this share of the value.
    least_cells: float = 0.2  # A region this small, in steps of an integer, cannot move it.
    patience: Count = (10, 4)  # Trials without a gain: enough to rebuild the gradient a few times.
    least_trials_n: int = 6  # A descent is slow, and gives way to evolution, after between this
    most_trials_n: int = 150  # and this many trials: `trials_squared` over n²,
    trials_squared: int = 6000  # since its Hessian has n² entries to learn.
    attempts: int = 4  # To find a point that has not been run, before it passes its turn.
    reshaping: float = 0.1  # The region follows the Hessian slowly, since that is an estimate,
    most_stretch: float = 0.7  # by a factor of two a step at most,
    slope_floor: float = 0.03  # and not along a flat axis while the slope still dominates.
    most_condition: float = 1e6  # A thinner region cannot be inverted accurately.
    points: float = 0.8  # Times (n + 1)(n + 2), which is twice a quadratic's coefficients,
    spare_points: int = 3  # plus these, so that the fit can judge its own error.
    most_points: int = 110  # The cost of a fit grows with the cube of this.
    farthest: float = 1e16  # In squared radii; farther points would ruin the conditioning.
    doubt: float = 0.1  # A gradient whose variance is this share of its square is measured first,
    sample_length: float = 0.7  # by a point well inside the region,
    sample_jitter: float = 0.05  # turned a little so that two workers never get the same.


@dataclass(frozen=True)
class Wide:
    fewest_pending: int = 6  # With fewer trials in flight, a trust region's thrift wins.
    first_radii: float = 2.0  # A cloud can afford a longer first step than a trust region.
    fits_per_wave: int = 6  # A wave is one result from each worker. More fits gain nothing.
    points: float = 1.25  # Times (n + 1)(n + 2), which is twice a quadratic's coefficients.
    most_points: int = 165  # The cost of a fit grows with the cube of this.
    lengths: tuple[float, ...] = (0.5, 1.0, 2.0)  # Of the steps that run side by side, in radii.
    spread: float = 0.45  # The cloud's radius, as a share of its step,
    least_step: float = 0.8  # which counts as this many radii at least.
    polishing: float = 0.004  # Once it is this narrow, it shares the workers with evolution.
    shrinking: float = 0.7  # After half a wave without a gain,
    least_patience: int = 16  # or this many results.
    most_shrinkings: int = 10  # In a row, before it gives up.
    reshaping: float = 1.5  # The region follows the Hessian this fast,
    most_reshaping: float = 0.3  # but no further in one fit, since that is an estimate,
    flat: float = 0.01  # and takes no curvature for less than this share of the median.
    attempts: int = 8  # To find a point that has not been run, before it passes its turn.


@dataclass(frozen=True)
class Breeding:
    first_error: float = 0.15  # The share of pairs that the surrogate misranks, and so is run.
    error_rate: float = 0.3  # That share is averaged over about three generations.
    failure_error: float = 0.03  # Each failure adds this, since the surrogate cannot see them,
    most_error: float = 0.6  # up to a little worse than chance.
    trusted_error: float = 0.3  # Below this the distribution leans toward the model's curvature,
    leaning: float = 0.1  # by this much a generation at most, so one bad fit does little harm.
    in_flight_parts: int = 3  # With many workers, a generation waits for one such part of them.
    attempts: int = 5  # Generations bred in search of a point that has not been run.
    gaining: int = 4  # It counts as gaining for this many generations after a gain.
    patience: Count = (30, 15)  # Further trials without a gain, before it ends,
    haste: int = 6  # divided by this once it has settled behind the best,
    settled: float = 2e-3  # which is when it is narrower than this.
    rounding: float = 1e-11  # A smaller relative gain is no progress.
    reach: float = 4.0  # In standard deviations: it would sample a point within this.
    points: Count = (20, 6)  # The surrogate's fewest, or else (n + 1)(n + `quadratic_points`),
    quadratic_points: int = 3  # which is over twice a quadratic's coefficients.
    most_points: int = 140  # The cost of a fit grows with the cube of this.
    nearby: Count = (400, 100)  # A squared distance: about ten times a typical sample's length.
    always_used: Count = (3, 3)  # The nearest points count however far away they are.


@dataclass(frozen=True)
class Exploring:
    near: int = 60  # The model sees this many results nearest the best, for detail,
    far: int = 30  # and a draw of the others, for the overall shape.
    most_pending: int = 40  # Trials in flight that it steers clear of; each enlarges the fit.
    first_steps: int = 8  # Learning starts from the prior; later fits resume with two steps.
    final_steps: int = 10  # Choosing a finalist is rare, and worth a better fit.
    noisy_knee: float = 4.0  # Values are compressed later, or noise would fill their range.
    leaders: int = 5  # Candidates surround these, each half as often as the one before.
    candidates: int = 120  # A first round of candidates,
    anywhere: int = 40  # and some from the whole cube, in case the leaders mislead.
    kept: int = 6  # The best of those stay in the running,
    refined: int = 3  # and the very best get a second round
    refinements: int = 20  # of this many candidates each,
    fine_reach: float = 0.05  # close by.
    cautious_reach: float = 0.15  # In production every run is real work, so steps stay short.
    decades: float = 2.2  # Steps span this many powers of ten, since the right size is unknown,
    least_cells: float = 0.6  # but are long enough to reach an integer's next value.
    redraws: float = 4.0  # Times the reach: how many choices a candidate draws anew,
    most_redraws: float = 0.6  # though fewer than one, so that many candidates keep them all.


@dataclass(frozen=True)
class Turning:
    """The search among knobs. Values are in the model's unit, which is one large effect."""

    large_effect: float = 0.4  # In logarithms of a cost: half as much again.
    large_rise: float = 0.5  # For other values, in logarithms of 1 + rise over the median rise.
    failure: float = 1.5  # A run that failed is known to be at least this far behind the best.
    least_noise: float = 1e-3  # Even exact values are fitted no closer, for a sound matrix.
    most_noise: float = 1e6  # Its square stays finite, however far apart the costs lie.
    most_points: int = 160  # The cost of a fit grows with the cube of this.
    best_points: int = 60  # Beyond that, it keeps the best,
    recent_points: int = 40  # and the latest, so that a disappointment is not tried again.
    first_steps: int = 24  # The chain starts from the prior's centre,
    steps_of_learning: int = 8  # and later only has to follow one more run,
    late_steps: int = 2  # which changes little once the model is full.
    samples: int = 2  # More make the search no better.
    final_samples: int = 8  # Choosing a finalist is rare, and worth a better average.
    ambition: float = 0.8  # What a bold turn must gain before it counts.
    plateau_size: int = 4  # This many leaders are on a plateau
    plateau_height: float = 0.1  # if they lie within this, which is 4% of a cost.
    reluctance: float = 0.015  # Charged for each knob that differs from the baseline,
    reluctant_trials: int = 50  # and less after this many runs, which can show smaller gains.
    few_knobs: int = 12  # With more, a random setting changes only some of them.
    leaders: int = 3  # Every one-knob change of these is scored,
    most_moves: int = 300  # or a draw of this many.
    steps: int = 6  # A wide range has too many values, so it gets this many steps of all sizes.
    mends: int = 4  # The best changes that break a rule have other knobs follow them.
    anywhere: int = 60  # Candidates from the whole space,
    draws: int = 10  # each of which may take this many draws under rules.


@dataclass(frozen=True)
class Lines:
    first_points: int = 4  # Spread evenly; a line needs them before its shape says anything.
    draws: int = 4  # Each is the loneliest of this many draws.
    most_points: int = 300  # By then a line has nothing left to show.
    intervals: int = 3  # Suggested at once, in case the first has been run.
    parabola_pause: int = 4  # One point in this many ignores the dips, to stay global.
    needed_gain: float = 1e-2  # Of the median height: what an interval must be able to hide.
    least_height: float = 1e-200  # Keeps a flat line from dividing by 0.
    rounding: float = 1e-13  # Of the median height: a parabola's smaller promise is noise.
    additive: float = 1e-4  # Rises that add up this closely show that axes do not interact.


@dataclass(frozen=True)
class Restarting:
    draws: int = 6  # A far start is the loneliest of this many draws,
    margin: float = 0.05  # which keep off the faces, where the loneliest points always lie,
    middle: float = 0.9  # and so lie within this width.
    far_tries: int = 3  # A descent begins at the best of this many far starts,
    hop_tries: Count = (7, 1)  # or of this many hops, since a hop tries few axes.
    far_every: int = 4  # After the first few, one restart in this many is far; the others hop.
    widest: float = 0.3  # Hops are spread over all scales from this
    narrowest: float = 0.002  # to this, since the spacing of minima is unknown,
    hop_spread: tuple[float, float] = (0.5, 1.5)  # and vary around the scale that was drawn.
    radii: int = 3  # A hop is this many first radii long, so the descent does not fall back.
    minima: int = 8  # The best minima are remembered,
    between: float = 0.2  # and this share of hops lands between them.
    near: float = 0.3  # A descent whose radius has shrunk to this share is near its minimum,
    optimism: int = 5  # and is dropped if this many times its promise would not catch up.


@dataclass(frozen=True)
class Families:
    """The search on several inputs, where a row is one setting on one input."""

    most_rows: int = 240  # More than for one input, since each row says less about the whole.
    final_rows: int = 800  # Choosing the answer is rare, and worth a slower fit.
    view_spread: float = 1.3  # Noise must not pass for detail, so smooth ranges are learnt as such.
    young_settings: int = 60  # Beyond these, fits take few steps, and fewer turns explore.
    headroom: float = 0.6  # About how far above the leader a cap lies, before noise widens it.
    recent_share: float = 0.5  # Of the rows kept, so that a disappointment is not tried again.
    good_share: float = 0.1  # The best run was lucky, so failures are placed behind this quantile.


@dataclass(frozen=True)
class Trading:
    """The search for a front. Goals are scaled so that the front spans about 1 on each."""

    directions: int = 96  # Rays along which the hypervolume is measured; they change each turn.
    draws: int = 6  # From each sample of the models, for the expected gain.
    margin: float = 0.3  # The reference point lies this far beyond the front's ends,
    usual: float = 0.5  # and no nearer than this quantile of all runs, or a front could collapse.
    knee: float = 2.0  # Values are modelled as logarithms from this many median rises on.
    parents: int = 4  # Every one-knob change of this many settings of the front is scored,
    crossings: int = 60  # and as many blends of two.
    most_changes: int = 300  # A draw of the changes, if there are more.
    refinements: int = 2  # The best candidate then gets this many rounds of one-knob changes.
    noise: float = 0.1  # A first guess, as a share of a goal's spread; the models revise it.


START, MEMORY, SHARES, HANDOVER, DESCENT = Start(), Memory(), Shares(), Handover(), Descent()
BREEDING, EXPLORING, LINES, RESTARTING = Breeding(), Exploring(), Lines(), Restarting()
TURNING, WIDE, FAMILIES, TRADING = Turning(), Wide(), Families(), Trading()
