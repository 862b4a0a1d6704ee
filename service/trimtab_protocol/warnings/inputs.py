"""Several inputs

A study with `--inputs` looks for one setting that is fast on all of them. It holds some inputs out
of the search, to test the answer on inputs that played no part in choosing it. These warnings say
for which inputs the answer holds.
"""

from trimtab_protocol.warnings.base import WarningType

SLOWER_ON_SOME = WarningType(
    "The best setting loses on some inputs",
    "The best setting was {slower_or_worse} than the baseline on {inputs}.",
    cause="The answer is the best on average, and may lose on single inputs. Each ratio may rest "
    "on one pair of runs, so a ratio near 1 can be noise.",
    remedy="Check those inputs with `trimtab verify --inputs`. If the loss is real and matters, "
    "tune them in a study of their own.",
)
BEHIND_ON_SOME = WarningType(
    "The best setting loses on some inputs when verified",
    "The best setting was behind on {inputs}.",
    cause="In the runs of `verify`, the baseline did better on these inputs. The verdict is for "
    "all the inputs together.",
    remedy="Verify on those inputs alone to see whether the loss is real. If it is, keep the "
    "baseline for them, or tune them separately.",
)
WANT_DIFFERENT_SETTINGS = WarningType(
    "The inputs want different settings",
    "The inputs want different settings: {inputs} would gain a quarter or more from another one. "
    "This answer is a compromise. Tune each kind of input by itself, or tune the threshold at "
    "which your program switches between settings.",
    cause="The model of all the runs finds that some inputs do clearly better with a setting that "
    "is worse for the others, as when small inputs fit into a cache.",
    remedy="If your program can choose by its input, follow "
    "[Tuning for several inputs](../guides/inputs.md#when-the-inputs-want-different-settings).",
)
TOO_FEW_HELD_OUT = WarningType(
    "The answer holds only for these inputs",
    "Too few inputs were held out, so the answer holds for these inputs alone. For one that holds "
    "for others like them, give eight inputs or more, or hold two or more out.",
    cause="The speed-up was measured on the inputs that the search had used, so it may be smaller "
    "on new ones.",
    remedy="If you will only ever run these inputs, ignore the warning. Otherwise add inputs, or "
    "name some with `--held-out`.",
)
GAIN_VARIES = WarningType(
    "The gain varies too much between inputs",
    "The gain differs too much from one input to the next to be proven on so few. Give more inputs "
    "and a larger budget, or tune each kind of input by itself.",
    cause="The interval of the speed-up comes from the differences between the held-out inputs, so "
    "more runs of the same inputs would not narrow it.",
    remedy="Look at the ratio of each input in `trimtab best --json`. If the inputs fall into "
    "groups, such as small and large, give each group a study.",
)
BASELINE_UNFINISHED = WarningType(
    "The baseline did not finish on some inputs",
    "The baseline did not finish on {inputs}, so the speed-up leaves that out, or counts it too "
    "low.",
    cause="The baseline failed or was stopped on these inputs, so its true time there is unknown.",
    remedy="Read the errors in `trimtab export`. If the baseline is only slow there, start a new "
    "study with a longer `--timeout`.",
)
NOTHING_FINISHED = WarningType(
    "No setting finished on some inputs",
    "No setting has finished on {inputs}, so the answer says nothing of that. The trials say why.",
    cause="Every run on these inputs failed or was stopped, so they count against no setting. The "
    "input may be damaged, or too large for the timeout.",
    remedy="Read the errors in `trimtab export`, and then repair or remove the input.",
)
UNTESTED = WarningType(
    "The best setting has not run on a difficult input",
    "Other settings failed on {inputs}, and this one has not run there. Raise the budget and run "
    "again.",
    cause="The budget ended before the answer was tried on every input that had made other "
    "settings fail. It may fail there too.",
    remedy="Resume the study with more trials, or try the setting there with "
    "`trimtab verify --inputs`.",
)
NOT_ALL_VERIFIED = WarningType(
    "Some inputs were not verified",
    "The time allowed only {done} of the {count} inputs.",
    cause="`verify` takes the inputs in turn, and was stopped before it had reached them all.",
    remedy="Allow more `--seconds`, or leave that option out, so that every input is run.",
)
