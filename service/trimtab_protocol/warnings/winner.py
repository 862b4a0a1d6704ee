"""Whether the winner did the work

A setting can be fast because it does less than the baseline, or because it uses what an earlier run
left behind. Most of these warnings come from the last check, in which the best setting and the
baseline each run by hand, from a clean state, once the study has ended.
"""

from trimtab_protocol.warnings.base import WarningType

_NOT_PROVEN = "so no gain is proven"

CHECK_DUE = WarningType(
    "The last check has not been made",
    "The best setting has not had its last check by hand, so no gain is proven yet. If the command "
    "that ran the study has ended, run it again with --name {study}.",
    cause="The check follows the study's last trial. It is under way, or it was interrupted.",
    remedy="Wait a moment, or repeat the command. It then makes the check, and no new trial.",
)
FAILS_BY_HAND = WarningType(
    "A setting fails when it is run by hand",
    f"By hand and from a clean state, {{setting}} fails, {_NOT_PROVEN}: {{error}}",
    cause="The trials had something that the line to paste lacks, such as a file of an earlier run "
    "or one of trimtab's variables. Or the setting fails only now and then.",
    remedy="Paste the line and see what it needs. Have `--prepare` make that, and pass values "
    "through placeholders.",
)
SMALLER_BY_HAND = WarningType(
    "The gain does not hold by hand",
    "By hand and from a clean state, the gain is {ratio:.2f}× and not {study_ratio:.2f}×, "
    f"{_NOT_PROVEN}. The trials ran in other conditions: with other cores, beside each other, or "
    "with what earlier runs had left.",
    cause="Several pairs of runs by hand all gave clearly less than the study's interval. A "
    "program may choose its method by its cores, or keep a cache in the temporary folder.",
    remedy="Tune again under a new name, with `--cpus-per-trial all`. Keep caches in `{scratch}`, "
    "which is empty for each run.",
)
LARGER_BY_HAND = WarningType(
    "The gain is larger by hand",
    "By hand, the gain is {ratio:.2f}× and not {study_ratio:.2f}×. The best setting is faster "
    "either way, but the trials ran in other conditions. Tune with --cpus-per-trial all to "
    "measure it as it runs by hand.",
    cause="The best setting profits more than the baseline does from having the machine to itself.",
    remedy="Use the setting. For the true figure, run `trimtab verify` with "
    "`--cpus-per-trial all`.",
)
VERIFIED_AS_TRIALS = WarningType(
    "A verified gain has failed its last check",
    "The study's gain did not hold by hand. These runs are made as its trials were, so they may "
    "show it all the same; see why with trimtab best {study}.",
    cause="`verify` gives its runs the study's cores, and clears only `{scratch}` between them.",
    remedy="Mend what the study's own warning names, and tune again under a new name.",
)
OUTPUT_DIFFERS = WarningType(
    "The best setting gives another result",
    "The best setting may do less work: {output} is the same in each run of the baseline, but "
    "differs with the best setting: {difference}. If it must not, tune again with {option}.",
    cause="Nothing checked the runs' results, and the search prefers any setting that skips work. "
    "The difference may also be harmless, as when a program prints its own settings.",
    remedy="Look at the difference. `--same-output` and `--same-file` fail every run that differs, "
    "and `--check` lets a command of yours decide. A function takes `check`.",
)
FILE_NOT_WRITTEN = WarningType(
    "The best setting does not write a file",
    "The best setting may do less work: each run of the baseline writes {file}, and the best "
    "setting {fault}. If that is the result, tune again with --same-file {file}.",
    cause="The setting may have ended early with the status 0, or found an earlier run's file and "
    "skipped its work.",
    remedy="Remove the file, paste the line, and see whether the file appears.",
)
RELIES_ON_A_FILE = WarningType(
    "The best setting relies on an earlier run's file",
    "The best setting profits from an earlier run: trial {id} was slow and left the file {file}, "
    f"and later runs were fast. That is no clean state, {_NOT_PROVEN}. Keep such a cache or lock "
    "in {{scratch}}, or remove it in --prepare.",
    cause="A file in the working folder outlasts its run. It may hold the result itself, or make "
    "later runs end at once. trimtab deletes none of your files.",
    remedy="Remove the file, and tune again as the message says. If your real runs are meant to "
    "find it, leave it there and tune under a new name.",
)
PROFITS_FROM_EARLIER = WarningType(
    "The best setting is slow at first",
    "The best setting profits from an earlier run: {evidence}. The gain holds only while that "
    "cache is warm. If real runs get new input, clear the cache in prepare (--prepare), and tune "
    "again.",
    cause="trimtab times warm runs, so that a table or a compiled kernel counts as there. It "
    "cannot tell such a cache from one that holds the very result.",
    remedy="If your real runs find the cache warm too, use the setting.",
)
LEAVES_A_PROCESS = WarningType(
    "The best setting leaves something running",
    "The best setting leaves something running in the background that the baseline does not: "
    "{process}. It stayed idle, so it was not timed. Check that it is not the work itself.",
    cause="trimtab takes a process or a thread that stays idle for a helper, such as a server. It "
    "may instead be waiting for work that is done elsewhere.",
    remedy="If it is work, have the program wait for it, or leave that setting out of the space.",
)
BACKGROUND_WORK = WarningType(
    "A run leaves work in the background",
    "A run ended with its work still running in the background ({process}). Such work is waited "
    "for, and counts in the run's time.",
    cause="The program detaches its work. In `sh`, `command &> file` does that too, where bash "
    "would only redirect the output.",
    remedy="If you meant to redirect, write `> file 2>&1`. Otherwise there is nothing to do.",
)
