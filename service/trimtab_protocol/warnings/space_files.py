"""Other tuners' space files

These warnings name what changed when trimtab read the parameter file of irace, SMAC, ConfigSpace or
Kernel Tuner. Each follows the file's name. `trimtab space FILE` shows the space as it was read.
"""

from trimtab_protocol.warnings.base import WarningType

_NO_BASELINE = "so there is no baseline. Give one for a speed-up."
_BAD_DEFAULT = "The default of {parameter}, {value!r}, is not among its values"

NO_DEFAULTS = WarningType(
    "The file has no defaults",
    f"The file gives no defaults, {_NO_BASELINE}",
    cause="A file's defaults become the baseline, against which the speed-up is measured. irace's "
    "files never have any.",
    remedy="Give the values that you use today, with `--baseline NAME=VALUE` for each parameter.",
)
UNREAD_RULES = WarningType(
    "irace's file of forbidden settings is not read",
    "{file} lies beside this file, and is not read. Put its lines at the end of a copy of this "
    "file, after a line that says [forbidden].",
    cause="Before version 4, irace kept its rules in a separate file. trimtab reads only the "
    "parameter file, so it could try settings that you have forbidden.",
    remedy="Use a copy, because irace 3 refuses that section. Or state each rule with `--rule`, "
    "which says what must hold, and ignore the warning.",
)
MISSING_DEFAULT = WarningType(
    "A parameter has no default",
    f"{{parameter}} has no usable default, {_NO_BASELINE}",
    cause="A baseline needs a value for every active parameter, and this default is missing or "
    "out of range.",
    remedy="Give the missing value with `--baseline`. The file's other defaults still apply.",
)
FORBIDDEN_DEFAULTS = WarningType(
    "The defaults break a rule",
    "The defaults break the rule {rule}, so they are no baseline.",
    cause="The file forbids its own default setting, so trimtab will not run that setting.",
    remedy="Correct the file, or change the offending values with `--baseline`.",
)
BAD_DEFAULT = WarningType(
    "A default is out of range",
    f"{_BAD_DEFAULT}.",
    cause="The default lies outside the parameter's range or list, so it is dropped.",
    remedy="Add the value to the parameter's range, or give another with `--baseline`.",
)
ONLY_VALUE = WarningType(
    "A constant's default differs from its value",
    f"{_BAD_DEFAULT}, so its only value, {{constant!r}}, is used.",
    cause="The parameter has a single value, and the file names another as its default.",
    remedy="If the baseline should use the default, add it to the parameter's values.",
)
IMPOSSIBLE_VALUE = WarningType(
    "A condition names an impossible value",
    "{parameter} is compared with {value!r}, which it never is.",
    cause="A condition or a forbidden clause names a value that the parameter does not have, so "
    "that test always gives the same result.",
    remedy="Check the value's spelling, or add it to the parameter's values.",
)
UNKNOWN_KEY = WarningType(
    "A key is ignored",
    "{key!r} in {place} is not carried over{hint}",
    cause="trimtab does not know this key. If it resembles a known key, the message ends by "
    "suggesting that key.",
    remedy="Correct a misspelt key, above all one that holds conditions. Ignore the warning for a "
    "key that only the other tuner needs.",
)
UNKNOWN_LINE = WarningType(
    "A line of an irace file is ignored",
    "Line {number} is not carried over: {line}",
    cause="Of the section `[global]`, trimtab reads only `digits`.",
    remedy="Check that the line is not a parameter that belongs above that section.",
)
DEPENDENT_RANGE = WarningType(
    "A range depends on another parameter",
    "A bound of {parameter} is the expression '{expression}', so a rule enforces it.",
    cause="trimtab's ranges are fixed. It takes the widest range possible, and adds a rule that "
    "keeps each value within the bound from the file.",
    remedy="Nothing is needed, since no setting beyond the bound is run.",
)
WEIGHTS_DROPPED = WarningType(
    "A choice's weights are ignored",
    "The weights of {parameter} are not carried over; its values count alike.",
    cause="ConfigSpace can sample some values more often than others. trimtab learns from its "
    "runs which values are good.",
    remedy="To have a favourite tried early, put it in the baseline, or use `trimtab enqueue`.",
)
PRIOR_DROPPED = WarningType(
    "A prior is ignored",
    "The {kind} prior of {parameter} is left out; its range is {low} to {high}.",
    cause="trimtab keeps only the range of a normal or beta distribution. A normal one without "
    "bounds gets three standard deviations on each side.",
    remedy="If that range is too wide or too narrow, give the parameter `lower` and `upper` in the "
    "file.",
)
SECTIONS_DROPPED = WarningType(
    "A Kernel Tuner file's other sections are ignored",
    "Only ConfigurationSpace is carried over, and not {sections}.",
    cause="A T1 file can also describe the kernel, its arguments and the search. trimtab reads "
    "only the parameters and their conditions.",
    remedy="Give trimtab a command or a function that builds and runs the kernel, and a budget.",
)
