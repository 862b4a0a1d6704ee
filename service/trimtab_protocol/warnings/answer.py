"""The answer

These warnings come with a study's best setting, and say how far you can rely on it. The baseline is
the setting that you use today. A study ends by confirming its answer: it runs the best setting and
the baseline in turn, and takes the speed-up from those runs.
"""

from trimtab_protocol.warnings.base import WarningType

_NOT_SETTLED = (
    "The comparison with the baseline is not settled, and needs about {count:,} more runs."
)
_SETTLE = (
    " To get them, repeat your whole command with --name {study} --settle {seconds} "
    "(settle_seconds={seconds})"
)
_ON_BOUND = "The best {parameter} lies on its {side} bound."

NOT_SETTLED = WarningType(
    "The comparison needs more runs",
    f"{_NOT_SETTLED}{_SETTLE}.",
    cause="The budget ended while the interval of the speed-up was too wide to prove a gain or to "
    "rule one out.",
    remedy="Repeat your command with those two options. The same comparison goes on, and the "
    "search is not repeated.",
)
NOT_SETTLED_BY_DEADLINE = WarningType(
    "The comparison needs more runs and a later deadline",
    f"{_NOT_SETTLED}{_SETTLE}, with a later deadline.",
    cause="The comparison is still open, and the study has a deadline, which `--settle` never "
    "passes.",
    remedy="Give a later `--deadline` together with those two options.",
)
NOT_SETTLED_AFRESH = WarningType(
    "The comparison must be made again",
    f"{_NOT_SETTLED} Raise the budget, and it is made afresh.",
    cause="The comparison was left open, and the search has gone on since, so it cannot be "
    "continued.",
    remedy="Run the study again under its name, with more `--trials` or `--seconds`.",
)
UNCONFIRMED = WarningType(
    "The result is not confirmed",
    "The budget left no room to confirm this result. Raise it and run again.",
    cause="The study ended before it could measure the best setting afresh. The value comes from "
    "the search, which favours lucky runs.",
    remedy="Run the study again under its name, with more `--trials` or `--seconds`. It keeps the "
    "trials that it has made.",
)
LONE_RECORD = WarningType(
    "The answer rests on one run",
    "This setting has run only once, in trial {id}, so its time may have been luck.",
    cause="That run was far faster than the best setting with several runs, but the study ended "
    "before it could be repeated.",
    remedy="Raise the budget and run the study again, so that the setting can be confirmed.",
)
QUEUE_LEFT = WarningType(
    "Some queued settings have not run",
    "The budget ended before {count:,} of the queued settings had run. Raise it to try them.",
    cause="Queued settings run early, but never with what is kept for confirming the answer.",
    remedy="Run the study again under its name, with a larger budget. They are still in the queue.",
)
WINNER_CHANGES_WITH_SIZE = WarningType(
    "The best setting changes with the size",
    "The best setting changes with the size. At {size}, trial {id} ({changes}) was about "
    "{ratio:.1f} times as good as this one. The answer holds for the size {real}.",
    cause="Settings differ in how their cost grows. A direct solver may win on a small grid, and "
    "lose to multigrid on a large one.",
    remedy="If you also run the program at other sizes, tune for each of those. The dashboard "
    "shows how the best settings grow.",
)
UNCONFIRMED_INCUMBENT = WarningType(
    "A newer setting looks better",
    "A setting found since this one was confirmed looks better, but the budget left no room to "
    "confirm it. Raise the budget further.",
    cause="You raised the budget of a finished study. The earlier, confirmed answer stands until "
    "a new one has been confirmed.",
    remedy="Add enough trials or time for a second comparison with the baseline.",
)
BASELINE_TOO_SLOW = WarningType(
    "The baseline is too slow for the budget",
    "The baseline was stopped at {cost:.3g}, which is a third of the budget. The gain may be far "
    "larger than can be shown.",
    cause="A full run of the baseline would have left no room to search. Its cost is known only to "
    "be at least that much.",
    remedy="To measure the whole gain, use `trimtab verify --precision`, or raise the budget.",
)
BASELINE_UNFINISHED = WarningType(
    "The baseline did not finish",
    "The baseline did not finish ({reason}), so there is no speed-up to report.",
    cause="No run of the baseline succeeded: it failed, did not converge, or was stopped at a "
    "limit. The best setting is still valid, but has nothing to be compared with.",
    remedy="Try the baseline by hand. If it is only slow, start a new study with a longer "
    "`--timeout`; otherwise give a `--baseline` that works.",
)
FASTER_BUT_FAILED = WarningType(
    "A better setting is ruled out because it failed",
    "The setting of trial {id} looked better, but it failed in {failures} of its {runs} runs, so "
    "it cannot win.",
    cause="A setting that sometimes crashes or gives a wrong result is never the answer, however "
    "fast its other runs are.",
    remedy="Read its errors in `trimtab export`. If the setting was not to blame, discard those "
    "results with `trimtab invalidate`, and raise the budget.",
)
SHARES_A_FAILING_VALUE = WarningType(
    "The best setting resembles settings that sometimes fail",
    "Other settings with {value} worked in some runs and failed in others. This one has passed its "
    "{runs} runs, but may fail too. Test it further before you rely on it.",
    cause="Every setting that failed only now and then had this value, and so does the answer. A "
    "few runs cannot show that a rare failure is absent.",
    remedy="Read the errors in `trimtab export`. If the value is to blame, take it out of the "
    "space and tune again.",
)
BOTH_FAIL = WarningType(
    "The baseline and the best setting both fail now and then",
    "This setting failed in {failures} of its {runs} runs. It still counts, because the baseline "
    "failed in {baseline_failures} of {baseline_runs}.",
    cause="The program fails at times even as you run it today. A setting is then ruled out only "
    "if it clearly fails more often than the baseline.",
    remedy="Read the errors in `trimtab export`, and mend their cause if you can.",
)
ALWAYS_FAILS = WarningType(
    "One value always fails",
    "All {count} runs with {value} failed. Mend the cause, or take that value out of the space.",
    cause="No run with this value has worked, while others have. The search tries it less and "
    "less, but the answer says nothing of how fast it would be.",
    remedy="Read the errors in `trimtab export`. The program may lack that feature, or may need "
    "another parameter to go with it, which a rule can express.",
)
BASELINE_INFEASIBLE = WarningType(
    "The baseline breaks a constraint",
    "The baseline does not meet the constraints, so the best may be slower.",
    cause="The answer has to meet your constraints and limits. The baseline does not, and may owe "
    "its speed to that.",
    remedy="If the baseline is acceptable to you, loosen the constraints. Otherwise read a ratio "
    "below 1 as the price of meeting them.",
)
NOTHING_FEASIBLE = WarningType(
    "No setting meets the constraints",
    "No setting has met the constraints; this one misses {limits}. Loosen them, widen the space "
    "or raise the budget.",
    cause="Every setting tried so far broke a constraint or a `--limit`. The setting shown is the "
    "nearest miss, and has `feasible` set to false.",
    remedy="A near miss may need only more trials. After a wide miss, check the limit's unit, and "
    "whether any setting in the ranges can meet it.",
)
ON_BOUND = WarningType(
    "The best value is at the end of its range",
    f"{_ON_BOUND} Widen its range if you can.",
    cause="An even better value may lie beyond the range. The answer is still valid within it.",
    remedy="Start a new study with a wider range, and give it the old study's name as "
    "`start_from`.",
)
ON_BOUND_OF_COMMAND = WarningType(
    "A command's best value is at the end of its range",
    f"{_ON_BOUND} If the program allows, widen its range with --param or in the study file, under "
    "a new --name with --from {study}.",
    cause="An even better value may lie beyond the range. A study's ranges cannot change, so a "
    "wider one needs a new study.",
    remedy="`--from` lets the new study begin with the old one's best settings. If the program "
    "accepts no value beyond the bound, ignore the warning.",
)
ON_BOUND_OF_SOLVER = WarningType(
    "A solver's best value is at the end of its range",
    f"{_ON_BOUND} Give it a wider range with --param, or under `space` in a study file or in "
    "tune_solver.",
    cause="The built-in solver accepts values beyond the range that was searched.",
    remedy="Name the parameter with its new range, as in `--param restart=5..600`, in a new study.",
)
ON_OMEGA_MAX = WarningType(
    "SOR's best factor is the largest allowed",
    f"{_ON_BOUND} Raise --omega-max.",
    cause="A cycle of relaxation factors can converge even if some of them exceed 2, and "
    "`--omega-max` has limited them.",
    remedy="Tune again with a larger `--omega-max`, under a new name.",
)
