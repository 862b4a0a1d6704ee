"""Commands

These warnings say that a command will not run as you probably meant. Most appear before the first
run, so you can press Ctrl-C and correct the command. A placeholder is a name in braces, such as
`{level}`, which trimtab replaces in each run.
"""

from trimtab_protocol.warnings.base import WarningType

_LEFT_OUT = "While {parameter} is inactive, {argument} is left out"

UNUSED_PARAMETER = WarningType(
    "A parameter has no placeholder",
    "no {{{parameter}}} in the command: its value is only in {variable}",
    cause="The program can learn the value only from that environment variable. If it does not "
    "read the variable, the parameter has no effect.",
    remedy="Put the placeholder where the value belongs, and check its spelling. If the program "
    "does read the variable, ignore the warning.",
)
NO_PLACEHOLDERS = WarningType(
    "No parameter has a placeholder",
    "The command names no parameter, so their values are only in variables such as {variable}. "
    "Write {{{parameter}}} where that value goes, or {{args}} to pass them all.",
    cause="trimtab adds no arguments to your command by itself, as irace does for its runner.",
    remedy="`{args}` becomes every active parameter, spelt as in the space file or else as "
    "`--name=value`. If the program reads the variables, ignore the warning.",
)
UNUSED_SWITCHES = WarningType(
    "The switches have no placeholder",
    "no {{flags}} in the command, so the switches do not reach it; put it where they go",
    cause="The switches that you declare with `--flag` are passed in place of `{flags}`.",
    remedy="Write `{flags}` in the command, or in `--prepare` if they are a compiler's flags.",
)
UNUSED_INPUT = WarningType(
    "The input has no placeholder",
    "no {{input}} in the command: each run's input is only in TRIMTAB_INPUT",
    cause="The study has `--inputs`, but the command does not mention them, so every run may do "
    "the same work.",
    remedy="Write `{input}` where the program takes its file or its size.",
)
NO_INPUTS = WarningType(
    "The command names an input, but the study has none",
    "{{input}} stays as it is written, since the study has no inputs; give --inputs",
    cause="The program will get the literal text `{input}`.",
    remedy="List the inputs, as in `--inputs 'cases/*.cnf'`, or write the one file's name in the "
    "command.",
)
UNUSED_TEMPLATE = WarningType(
    "The command does not name the filled template",
    "The filled template is {{scratch}}/{file}, which the command does not name. Pass that path "
    "to the program.",
    cause="`--template` leaves your file as it is, and writes a filled copy into the run's scratch "
    "folder. The program is probably reading another file.",
    remedy="Write the path as the message shows it, with `{scratch}` in braces.",
)
DOUBLED_BRACES = WarningType(
    "A placeholder has doubled braces",
    "{{{{{name}}}}} is the plain text {{{name}}}. For its value in braces, write "
    "{{{{{{{name}}}}}}}.",
    cause="Doubled braces stand for literal braces, so the parameter's value is not filled in.",
    remedy="Use single braces for the bare value, and triple braces for the value within braces.",
)
TEMPLATE_BRACES = WarningType(
    "A Go or Jinja template loses its braces",
    "{written} looks like a Go or Jinja template, but doubled braces stand for one, so the "
    "program gets {passed}. To keep both, write {escaped}.",
    cause="A brace is doubled to keep it from being read as a placeholder, so a template that "
    "needs two must have four.",
    remedy="Write it as the message shows.",
)
PAIRED_CHOICES = WarningType(
    "Choices may have been split at a comma",
    "--param {name} has the choices {first}, {second} and so on. If {first},{second} is one "
    "choice, write '{first}\\,{second}'.",
    cause="Commas separate the choices, and the shell removes quotes before trimtab sees them. In "
    "this list, words and numbers take turns.",
    remedy="Put a backslash before each comma within a choice, and the whole option in single "
    "quotes. If the choices are as you meant, change their order.",
)
EMPTY_CHOICE = WarningType(
    "A choice is an empty argument",
    "The empty choice of {parameter} is passed as an empty argument. For an option that is there "
    "or not, use --flag=OPTION and {{flags}}.",
    cause='The program will get `""` as an argument, which many programs take for a file name.',
    remedy="Declare the option as a switch, as in `--flag=--fast`. A switch that is off adds no "
    "argument.",
)
SHARED_VARIABLE = WarningType(
    "Two parameters would share a variable",
    "{parameters} cannot share {variable}, so {their_own_variables}.",
    cause="Each parameter is also passed in an environment variable, whose name is in capitals. "
    "Names such as `n` and `N` would get the same variable.",
    remedy="If the program reads these variables, use the names in the message, or rename a "
    "parameter. Placeholders are not affected.",
)
OMITS_ANOTHER = WarningType(
    "An inactive parameter takes another with it",
    f"{_LEFT_OUT}, and {{other}} with it. Give each an argument of its own.",
    cause="A parameter is inactive when its `--when` condition is false, and any argument that "
    "names it is then dropped. This argument holds a second parameter too.",
    remedy="Split the argument in two if the program allows it, or give both parameters the same "
    "condition.",
)
OMITS_MUCH = WarningType(
    "An inactive parameter takes a long argument with it",
    f"{_LEFT_OUT} as a whole. In a --template, only its line would go.",
    cause="The argument looks like a script or a query, and all of it is dropped whenever the "
    "parameter's `--when` condition is false.",
    remedy="Move the text into a file, with the parameter on a line of its own, and pass the file "
    "with `--template`.",
)
KEEPS_FLAG = WarningType(
    "An inactive parameter leaves its flag behind",
    f"{_LEFT_OUT}, but the {{flag}} before it stays. If the two belong together, join them into "
    "one argument.",
    cause="trimtab cannot tell whether the flag takes this argument as its value. If it does, the "
    "program will get a flag with no value.",
    remedy="Write the two as one word, as in `--fill={fill}`. If they are unrelated, ignore the "
    "warning.",
)
MISSPELT_ORDERED = WarningType(
    "A list ends in a misspelt suffix",
    "--param {name}: its last value ends in :{suffix}; did you mean :ordered?",
    cause="Only the exact suffix `:ordered` marks a list as ordered. Any other text becomes part "
    "of the last value, and reaches the program.",
    remedy="Correct the spelling, as in `--param size=small,medium,large:ordered`.",
)
NO_BASELINE = WarningType(
    "There is no baseline",
    "There is no baseline to compare with. Give its values with --baseline.",
    cause="Switches are off in the baseline by default, but the study has other parameters, whose "
    "present values trimtab cannot know. Without a baseline it reports no speed-up.",
    remedy="Give `--baseline NAME=VALUE` for each parameter that is not a switch.",
)
UNREAD_INPUT = WarningType(
    "Standard input does not reach the runs",
    "trimtab has data on its standard input, and runs get none of it. Pass --stdin FILE, or "
    "--stdin - to give each run a copy.",
    cause="A pipe or a `<` on the command line feeds trimtab itself. Each run starts with an empty "
    "input.",
    remedy="Replace `< data` with `--stdin data`. If the program needs no input, start trimtab "
    "with `< /dev/null`.",
)
MUCH_OUTPUT = WarningType(
    "The program prints very much",
    "The program prints so much that reading its output may add over 5% to its time. Have it write "
    "to a file in {{scratch}}, which --same-file can compare, or to /dev/null.",
    cause="A run's output goes through a pipe to trimtab, which reads it while the run is timed.",
    remedy="Use the program's own option for an output file, or redirect the output in a shell: "
    "`sh -c './program > /dev/null'`.",
)
NO_OUTPUT = WarningType(
    "There is no output to compare",
    "The baseline prints nothing, so --same-output compares nothing. If the answer is in a file, "
    "compare that with --same-file.",
    cause="`--same-output` looks only at standard output. Any setting that prints nothing will "
    "pass, even if its answer is wrong.",
    remedy="Name the file, as in `--same-file {scratch}/out`, or give a `--check`.",
)
PROGRESS_UNMATCHED = WarningType(
    "The progress pattern matches nothing",
    "--progress matched no number in a run's output, so no run can be pruned. Its groups must hold "
    r"the step and the value alone, as in 'epoch (\d+) loss (\S+)'.",
    cause="To prune a run is to stop it early because its progress is poor. In a whole run, no "
    "line matched the pattern with a number in each group.",
    remedy="Try the pattern on a line of real output, and keep units and commas outside the "
    "parentheses.",
)
PROGRESS_HELD_BACK = WarningType(
    "Progress arrives too late",
    "The program's progress arrived all at once, too late to prune by. Have it flush each line, or "
    "start it with stdbuf -oL, or python -u.",
    cause="Most programs buffer their output when it goes to a pipe, as it does in a trial.",
    remedy="Put `stdbuf -oL` before the program's name, or print the progress on standard error, "
    "which is read too.",
)
PROGRESS_UNUSED = WarningType(
    "Progress is ignored with several goals",
    "With --also no run is pruned, so --progress has no effect.",
    cause="A run that is poor on the main goal may be the best on another, so a study with several "
    "goals does not stop it for its progress.",
    remedy="Drop `--progress`. If the second goal is really a bound, state it with `--limit` in "
    "place of `--also`.",
)
