"""Python functions

A tuned function runs in another process, which imports your modules afresh. These warnings name
something of your script's that did not get there. `setup` is an argument of `tune`: a function that
runs in that process before the trials, and is not timed.
"""

from trimtab_protocol.warnings.base import WarningType

STATE_LOST = WarningType(
    "A module's variables stay behind",
    "Trials do not see your program's {variables}, because {culprits} cannot be pickled or is too "
    "large. They get what a fresh import leaves, so make these changes in `setup`.",
    cause="Your script changed a module's variable to a value that cannot be copied, such as an "
    "open connection, or the copies exceed 50 MiB. The module's other changes then stay behind "
    "too.",
    remedy="Move the code that sets these variables into a function, and pass it as `setup`.",
)
STATE_IN_DOUBT = WarningType(
    "A variable may be a cache",
    "Trials begin with {variables} as a fresh import leaves it, and not as it is in your program, "
    "since their own code may set it. If they need your value, set it in `setup`.",
    cause="trimtab cannot tell whether the variable is a setting of yours or a cache that the "
    "function fills for itself, so it does not copy the value.",
    remedy="If it is a cache, ignore the warning. If it is a setting, assign it in `setup`.",
)
SETTER_LOST = WarningType(
    "A library's setting stays behind",
    "Trials run in another process, where your call of {function} has no effect. If it matters to "
    "them, make it in `setup`.",
    cause="A call such as `torch.set_default_dtype` changes state inside a library, which trimtab "
    "cannot copy.",
    remedy="Repeat the call in `setup`, unless it affects neither the function's speed nor its "
    "result.",
)
COLD_STARTS = WarningType(
    "A stopped run slows the next one",
    "A run was killed, and its threads or processes with it. Since warm_up is off, the next trial "
    "pays for starting them again. Start them in `setup`, or turn warm_up on or caps off.",
    cause="trimtab stops a run that is far slower than the best by killing its process. It would "
    "normally warm the new process with an untimed run, but `warm_up=False` forbids that.",
    remedy="Remove `warm_up=False`. If each trial must be exactly one call, pass `caps=False`, so "
    "that slow runs finish.",
)
