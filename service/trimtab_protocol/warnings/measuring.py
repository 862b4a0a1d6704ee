"""Measuring and comparing

These warnings say that the measurements themselves are in doubt. The first three can come from a
study, and the others come from `compare` and `verify`.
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
