"""Cores, GPUs and memory

Trials run side by side, each in a slot: a share of the machine with the cores that the baseline
uses. These warnings say that a program needs more than its slot, so its times may mislead. In
Python, `--cpus-per-trial` is the keyword `cpus_per_trial`. Times that were measured on different
numbers of cores cannot be compared, so give the study a new name when you change that number.
"""

from trimtab_protocol.warnings.base import WarningType

# A failed trial's error has these too.
KILLED_BY_RAY = "Ray killed the slot because its node ran out of memory"
MEMORY_REMEDY = (
    "Set --memory-per-trial (memory_per_trial) to stop only the run at fault, or use fewer workers"
)

CROWDED = WarningType(
    "A run has more threads than cores",
    "A run kept {count} threads or processes busy, but has only {cores}, so they waited for each "
    "other and it was slower than it would be by hand. Set {option} to {enough}.",
    cause="trimtab watched a run, and saw its threads take turns on the slot's cores. The search "
    "would favour settings that suit so few cores.",
    remedy="Raise `--cpus-per-trial` to the cores that the program has in real use. Fewer trials "
    "then run at once.",
)
TOO_PARALLEL = WarningType(
    "The command asks for more threads or ranks than it has cores",
    "{source} asks for up to {count} {threads_or_ranks}, but a run has {cores}, on which they "
    "would take turns. Set --cpus-per-trial to {count}, or to all.",
    cause="A variable such as `OMP_NUM_THREADS`, or an MPI launcher's `-n`, can exceed the slot's "
    "cores. Larger counts would then look no faster than small ones.",
    remedy="Give each trial as many cores as the largest count needs, or lower the count's range.",
)
ONE_OPENMP_THREAD = WarningType(
    "An OpenMP program gets one thread",
    "The program loads OpenMP, and runs with one thread here; by hand it may use every core. Set "
    "--cpus-per-trial to a number or to all, or pass --env OMP_NUM_THREADS=1 if one thread is what "
    "you mean.",
    cause="trimtab sets `OMP_NUM_THREADS` to the slot's number of cores. The best setting for one "
    "thread may not be the best for many.",
    remedy="Tune with as many cores as the program has in real use.",
)
THREADS_REPLACED = WarningType(
    "Your thread variables are replaced",
    "Your environment has {variables}, but trials get {count}, which is their number of cores. Set "
    "--cpus-per-trial (cpus_per_trial) to match, or to all.",
    cause="trimtab sets `OMP_NUM_THREADS` and similar variables for each run, so that trials do "
    "not compete for cores.",
    remedy="With `--cpus-per-trial all`, your own values are kept. If you did not mean them for "
    "this program, unset them.",
)
OWN_BINDING = WarningType(
    "A run chose its own cores",
    "A run bound itself to cores outside its slot, and was moved back. Drop its own binding, such "
    "as --bind-to or taskset, or set {option} to all.",
    cause="The program or its launcher pins itself to particular cores, where it would disturb "
    "other trials.",
    remedy="If the binding is part of what you tune, use `--cpus-per-trial all`, which runs one "
    "trial at a time and leaves its binding alone.",
)
OVERSUBSCRIBED = WarningType(
    "There are more workers than cores",
    "{count} CPUs' worth of trials share {available} cores and will disturb each other's timings; "
    "use fewer workers, or fewer CPUs for each trial",
    cause="`--workers` times `--cpus-per-trial` exceeds the physical cores that trimtab may use. "
    "Hyper-threads do not count as cores.",
    remedy="Leave out `--workers`, and trimtab runs as many trials as fit.",
)
SHARED_GPU = WarningType(
    "Trials share a GPU",
    "Several trials run at once and can all see the same GPU. If your program uses it, they will "
    "slow each other down: set --gpus-per-trial (gpus_per_trial) to 1.",
    cause="The machine has a GPU, and trimtab shares GPUs out among the slots only when you ask it "
    "to.",
    remedy="With `--gpus-per-trial 1`, each trial has a device to itself. If the program uses no "
    "GPU, ignore the warning.",
)
OUT_OF_MEMORY = WarningType(
    "A machine ran out of memory",
    f"{KILLED_BY_RAY}{{usage}}. {MEMORY_REMEDY}.",
    cause="The machine's memory was nearly full. Ray cannot see which run took it, so a trial that "
    "ran beside others is tried again alone, and fails if it is killed then too.",
    remedy="Give a limit such as `--memory-per-trial 4G`. A run that exceeds it fails by itself, "
    "and its neighbours go on.",
)
