"""From a command's words and a setting to the arguments that the program gets."""

import shlex
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from trimtab_protocol.errors import InputError
from trimtab_workers.objectives.commands.arguments import fill_command, fill_variable
from trimtab_workers.objectives.commands.placeholders import Filler
from trimtab_workers.objectives.commands.recipe import Recipe
from trimtab_workers.objectives.commands.switches import switches_from
from trimtab_workers.objectives.commands.variables import variables_of

FILLER = Filler({"x": "5", "y": "6"}, inactive={"w", "extra"}, flag_like={"extra"})


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{{print}}", "{print}"),
        ("{{x}}", "{x}"),
        ("{{{x}}}", "{5}"),
        ("${{x}}", "${x}"),
        ('{{"a": {{"b": {x}}}}}', '{"a": {"b": 5}}'),
        ("open {{ {x}", "open { 5"),
        ("{x} close }}", "5 close }"),
        # Braces that need no doubling.
        ('{"a":{"b":{x}}}', '{"a":{"b":5}}'),
        ("{{x},{y}}", "{5,6}"),
        ("{{1,2},{3,4}}", "{{1,2},{3,4}}"),
        ("${x} ${a:-${b}} {} {print $1}", "${x} ${a:-${b}} {} {print $1}"),
    ],
)
def test_braces(text, filled):
    assert FILLER.text(text) == filled


@given(st.text("{}x$ ", max_size=12), st.text("{}x ", max_size=12))
def test_any_text_can_be_written_with_doubled_braces(before, after):
    before, after = before + " ", " " + after
    doubled = [text.replace("{", "{{").replace("}", "}}") for text in (before, after)]
    assert FILLER.text("{x}".join(doubled)) == f"{before}5{after}"


@pytest.mark.parametrize(
    "gone",
    [
        "-w {w}",
        "--solver.omega {w}",
        "-XX:Fill {w}",
        "--pc/fill {w}",
        "+fill {w}",
        "/Fill {w}",
        "--größe {w}",
        "--omega= {w}",
        "w {w}",
        "-Xmx {w}m",
        "--omega={w}",
        "-D FILL={w}",
        "--param max-unroll={w}",
        "--set solver.omega={w}",
        "-mllvm -unroll={w}",
        "-Xcompiler {extra}",
        "--mca btl_limit {w}",
        "'--omega {w}'",
    ],
)
def test_an_inactive_parameter_takes_its_flag(gone):
    command = shlex.split(f"solve -n {{x}} {gone} input")
    assert fill_command(command, FILLER) == ["solve", "-n", "5", "input"]


@pytest.mark.parametrize(
    "words",
    ["-v --omega={w}", "-v omega={w}", "-O2 {extra}", "-- {w}", "-1 {w}", "--a=b {w}", "/tmp {w}"],
)
def test_and_no_word_that_is_not_its_own(words):
    assert fill_command(["solve", *words.split()], FILLER) == ["solve", words.split()[0]]


@pytest.mark.parametrize(
    "shell", ["sh -c", "bash -ec", "env A=1 /bin/sh -e -c", "bash -eo pipefail -c"]
)
@pytest.mark.parametrize(
    ("script", "printed"),
    [
        ("echo {x} {w}", "5"),
        ("echo {w}", ""),
        ("echo -a {x} --pc.w {w} -b '{y}' | cat", "-a 5 -b 6"),
        ('echo "-a {x} -w {w}" -w "{w}" end', "-a 5 end"),
        ("v={w}; echo {x}$v", "5"),
        ("echo a \\\n -w {w}\necho $(echo b --w={w})", "a b"),
        ("if false; then echo {w}; else echo {y}; fi", "6"),
    ],
)
def test_a_script_runs_without_the_inactive_words(shell, script, printed):
    command = fill_command([*shell.split(), script], FILLER)
    assert subprocess.check_output(command, text=True).split() == printed.split()


@pytest.mark.parametrize("start", ["sh run.sh", "sh -c true sh"])
@pytest.mark.parametrize("flag", ["-c", "-pc"])
def test_a_scripts_own_arguments_are_no_script(start, flag):
    assert fill_command([*start.split(), flag, "{w}"], FILLER) == start.split()


def test_a_list_of_options_keeps_the_active_ones():
    assert fill_variable("-a {x} -w {w} -v", FILLER).split() == ["-a", "5", "-v"]
    assert fill_variable("-w {w} -a {x}", FILLER) == "-a 5"
    assert fill_variable("dynamic,{w}", FILLER) is None


def test_switches_and_lists_are_separate_arguments():
    flags = ["-funroll-loops", "-fa/-fno-a", "--jobs 2", "-I/my/dir", "fast/slow"]
    switches = switches_from(flags, ["n"])
    recipe = Recipe([], ["n", "idle", *switches], switches=switches)
    off, on = ({"n": "a b", **dict.fromkeys(switches, state)} for state in (False, True))

    def filled(params, *command):
        return fill_command(command, recipe.filler(params, "/s"))

    assert list(switches) == ["funroll-loops", "fa", "jobs_2", "I_my_dir", "fast"]
    assert filled(off, "cc", "{flags}", "{funroll-loops}") == ["cc", "-fno-a", "slow"]
    assert filled(on, "{flags}") == ["-funroll-loops", "-fa", "--jobs", "2", "-I/my/dir", "fast"]
    assert filled(off, "{args}", "F={flags}") == ["--n=a b", "-fno-a", "slow", "F=-fno-a slow"]
    assert filled(off, "sh", "-c", "go {args}")[2] == "go '--n=a b' -fno-a slow"
    assert filled(off, "python3", "-c", "f'{args}'")[2] == "f'{args}'"


@pytest.mark.parametrize("flags", [[""], ["--"], ["-v", "--v"], ["-n"], ["-a 'b"]])
def test_a_switch_without_a_name_of_its_own_is_refused(flags):
    with pytest.raises(InputError, match="flag"):
        switches_from(flags, ["n"])


def test_a_parameter_outranks_a_list_of_its_name():
    assert fill_command(["{args}"], Recipe([], ["args"]).filler({"args": 3}, "")) == ["3"]


@given(st.lists(st.text("nN_.-2α", min_size=1, max_size=3), unique=True, max_size=8))
def test_no_two_names_share_a_variable(names):
    assert len(set(variables_of(names).values())) == len(names)


def test_a_variable_is_as_plain_as_it_can_be():
    variables = variables_of(["omega", "N", "n", "a.b", "a_b"])
    assert {name: text.removeprefix("TRIMTAB_PARAM_") for name, text in variables.items()} == {
        "omega": "OMEGA",
        "N": "N",
        "n": "n",
        "a_b": "a_b",
        "a.b": "a_b_2",
    }
