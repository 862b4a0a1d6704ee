"""Budgets, methods and resumed studies

These warnings concern a study as a whole. Most appear when you create it, resume it or change its
budget.
"""

from trimtab_protocol.warnings.base import WarningType

PROGRAM_CHANGED = WarningType(
    "The program has changed since the study began",
    "{parts} changed since study {study!r} began, so its old and new results would mix. To start "
    "afresh from the old ones, use another name with --from {study} (start_from={study!r}).",
    cause="You resumed a study after its code, its files, its options or its cores changed. The "
    "study goes on, and ranks the old results beside the new ones.",
    remedy="If the change can affect the results, stop, and start a new study as the message says. "
    "Otherwise ignore the warning.",
)
TRIALS_OVERSPENT = WarningType(
    "The new number of trials is already spent",
    "The study has made {count:,} trials already; give more than that to go on.",
    cause="A budget is the study's total, and not an amount to add.",
    remedy="To add 50 trials to a study that has made 100, give `--trials 150`.",
)
SECONDS_OVERSPENT = WarningType(
    "The new time limit is already spent",
    "The study has run for {count:,} seconds already; give more than that to go on.",
    cause="A time limit counts all the time that the study has run, including earlier starts.",
    remedy="Add the time that you want to the figure in the message, and give the sum as "
    "`--seconds`.",
)
COST_OVERSPENT = WarningType(
    "The new limit on the cost is already spent",
    "The study's runs have cost {cost:,.4g} already; give more than that to go on.",
    cause="A limit on the cost counts all the study's runs, including those of earlier starts.",
    remedy="Add the cost that you want to the figure in the message, and give the sum as `--cost`.",
)
DEADLINE_PASSED = WarningType(
    "The deadline has passed",
    "The deadline has passed; give a later one to go on.",
    cause="A study ends at its deadline, however many trials or seconds it has left.",
    remedy="Give a `--deadline` that lies in the future.",
)
TARGET_MISSED = WarningType(
    "The target was not reached",
    "the target of {value:g} was not reached in {count:d} trials; raise the budget to go on",
    cause="A `target` ends a study early, but does not extend it. This study ran out of trials "
    "first.",
    remedy="Give more `trials`. A study with a `name` then goes on where it stopped.",
)
NO_WORKER = WarningType(
    "Nothing is running the study",
    "Nothing works on it now. To go on, run it with --name {study} and no limit",
    cause="Commands such as `trimtab resume` and `trimtab budget` change the stored study, but run "
    "no trials.",
    remedy="Repeat the `tune` or `run` command that began the study. Leave out `--trials` and "
    "`--seconds`, which would replace the budget that you have just set.",
)
NOTHING_TO_START_FROM = WarningType(
    "The earlier study has no setting to offer",
    "no setting of study {study!r} met its constraints, so none is tried first.",
    cause="`--from` takes only the settings that met the earlier study's own constraints.",
    remedy="The new study searches from scratch. If you know a promising setting, add it with "
    "`trimtab enqueue`.",
)
NO_FRONT_SEARCH = WarningType(
    "The method ignores further goals",
    "The optimizer {method} does not search for a front, which will hold only what it meets on "
    "its way. Use auto.",
    cause="With `--also`, the answer includes a front: the settings that nothing beats on every "
    "goal. This method searches for the main goal alone, so the front will have gaps.",
    remedy="Leave out `--optimizer`, since `auto` is the default.",
)
SIZES_UNUSED = WarningType(
    "The search ignores the smaller sizes",
    "{search} cannot learn from smaller sizes, so every trial runs at the real one.",
    cause="Only `auto`, with one goal, has a model that relates the sizes to each other.",
    remedy="Leave out `--optimizer` and `--also`. A bound such as `--limit` works with sizes.",
)
SWARM_INERTIA = WarningType(
    "A swarm's inertia is too high",
    "the swarm may diverge: stability needs constriction * inertia < 1, but it is {product:g}; "
    "lower inertia or constriction",
    cause="With these options a particle never slows down, so the swarm may never settle.",
    remedy="Leave the options at their defaults, or keep the largest inertia below 1.",
)
SWARM_PULL = WarningType(
    "A swarm's learning factors are too high",
    "the swarm may diverge: stability needs constriction * (c1 + c2) < "
    "2 * (constriction * inertia + 1), but {pull:g} is not below {limit:g}; "
    "lower learning or constriction",
    cause="The factors c1 and c2 of `learning` pull a particle so hard that it may overshoot "
    "further with each move.",
    remedy="Lower the two factors until the inequality holds, or leave the options at their "
    "defaults.",
)
SWARM_WITHOUT_PULL = WarningType(
    "A swarm's learning factors are zero",
    "the swarm ignores its results: stability needs c1 + c2 > 0; raise learning",
    cause="Nothing draws a particle towards the good settings that have been found.",
    remedy="Make at least one of the two factors of `learning` positive.",
)
