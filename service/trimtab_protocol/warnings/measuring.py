"""Measuring and comparing

These warnings say that the measurements themselves are in doubt. They come from a study, or from
`compare` and `verify`.
"""

from trimtab_protocol.warnings.base import WarningType

NOISE = WarningType(
    "Noise hides the differences",
    "Noise swamps the differences: runs of one setting vary by {amount}. Use a quieter machine, "
    "fewer workers, longer runs or a larger budget.",
    cause="Repeated runs of one setting differ about as much as different settings do, so the "
    "ranking is largely chance.",
    remedy="Try `--workers 1` first, since trials that run together share caches and memory "
    "bandwidth. If a run takes only milliseconds, give the program a larger input.",
)
BUSY_MACHINE = WarningType(
    "The machine was busy throughout",
    "The machine was busy throughout, and trimtab cannot tell exactly how much that delayed a "
    "program with several threads or processes. So this is the ratio on a busy machine; on a quiet "
    "one it may be nearer to {ratio:.2f}×. Measure it there too.",
    cause="Other programs kept your runs waiting for a core. trimtab can subtract that wait "
    "exactly for a single thread, but not for a parallel program.",
    remedy="Run `trimtab verify`, or repeat the comparison, when the machine is idle.",
)
BUSY_AND_UNCORRECTED = WarningType(
    "The machine was busy, and the values cannot be corrected",
    "The machine was busy during most of the comparison, and trimtab cannot tell how that changed "
    "the values that the program reports. Measure the gain on a quiet machine too.",
    cause="Other programs kept your runs waiting for a core. A wait can be taken off a time, but "
    "not off another figure, such as requests a second.",
    remedy="Run `trimtab verify`, or repeat the comparison, when the machine is idle.",
)
BASELINE_MOVED = WarningType(
    "The baseline changed during the study",
    "The baseline gave {before:.4g} in the search and {after:.4g} in the comparison, so the "
    "machine or the program has changed. The gain holds for the later state, but the search may "
    "have been misled.",
    cause="The same setting gave clearly different values at the start and at the end. Other work "
    "may have begun or ended, or the first run may have been cold.",
    remedy="Check the gain with `trimtab verify`. If the machine was busy, tune again when it is "
    "quiet.",
)
COARSE_VALUES = WarningType(
    "The values are too coarse to show the gain",
    "The values are rounded to steps of {step:g}, which is too coarse to tell these settings "
    "apart. Report more digits, or make the runs longer.",
    cause="A value such as 0.12 may stand for anything from 0.115 to 0.125. The interval allows "
    "for that, and more runs do not narrow it.",
    remedy="Have the program print more digits. If the values are exact counts, give the study "
    "`noisy: false`.",
)
SMALL_PEAKS = WarningType(
    "Small memory peaks are inexact",
    "A short run's peak_memory is only an upper bound below about 25 MB, and some runs here are "
    "that small. Measure their memory in the program, as a metric of its own.",
    cause="The kernel's figure for a command's peak starts at the size of the process that "
    "launched it. A brief run ends before trimtab can sample its true size.",
    remedy="Tune on an input that needs more memory. Or use `--goal minimize`, and have the "
    "program print a JSON result with its own figure under `metrics`.",
)
NEEDS_MORE_SECONDS = WarningType(
    "A comparison ran out of time",
    "it needs about {count:,} more runs; allow --seconds {seconds}",
    cause="This is the row `Not settled`. The time ran out before the winner was clear, or before "
    "the interval was as narrow as `--precision` asks.",
    remedy="Repeat the command with that time limit. The comparison starts from the beginning.",
)
LIMIT_BROKEN = WarningType(
    "A verified setting breaks a limit",
    "{setting} breaks the limit {limit}: {figures}.",
    cause="At least half of the setting's runs, on one input if there are several, broke a limit "
    "of the study, or a constraint that the program reports. If it is the best setting, no gain "
    "counts as proven.",
    remedy="Tune again on this machine and with these inputs, or with a `--limit` that leaves a "
    "margin.",
)
OTHER_PROGRAM = WarningType(
    "The verified program differs from the study's",
    "The study ran with another {part}, so this may measure something else.",
    cause="The command, an option that shapes a run, or a matrix file is not the one that the "
    "study recorded.",
    remedy="Give `verify` the same words and options as you gave `tune`, unless you mean to test "
    "the setting under other conditions.",
)
UNCHECKED = WarningType(
    "The verified runs are not checked",
    "The study checked its runs with {part}, but these runs are only timed. Give {part} again to "
    "check them too.",
    cause="trimtab takes no command from a stored study, so it does not repeat a check by itself.",
    remedy="Repeat the option if the program's answer may differ here, such as on new inputs.",
)
FEWER_CORES = WarningType(
    "This machine has too few cores",
    "Each run should have {wanted} cores, and this machine has {count}.",
    cause="`verify` gives a run as many cores as the study did, or as `--cpus-per-trial` asks. "
    "With fewer cores, another setting may be the fastest.",
    remedy="Verify on a machine like the one that will run the program, or tune again on this one.",
)
NOTHING_TO_VERIFY = WarningType(
    "There is no gain to verify",
    "The study's answer is its baseline, so there is no gain to verify.",
    cause="The study found nothing better than the baseline, so both sides of this comparison are "
    "the same setting.",
    remedy="Tune with a larger budget, wider ranges or other parameters, and then verify.",
)
