"""What `trimtab tune command` accepts, and what it refuses before any trial."""

import pytest

from tests.client.commands import study_of
from trimtab._cli.parameters import setting_from, space_from
from trimtab._cli.statuses import statuses_from
from trimtab._io.text import words
from trimtab_protocol.errors import InputError


@pytest.mark.parametrize(
    ("text", "parameter"),
    [
        ("1.0..2", {"type": "float", "low": 1.0, "high": 2}),
        ("1e-12..1e-3:log", {"type": "float", "low": 1e-12, "high": 1e-3, "log": True}),
        ("-8..64:step=8", {"type": "int", "low": -8, "high": 64, "step": 8}),
        ("8,true,007,1e3,-O2", {"type": "choice", "values": [8, True, "007", "1e3", "-O2"]}),
        ("../a,0-3", {"type": "choice", "values": ["../a", "0-3"]}),
        (r"static\,4,dynamic\,8", {"type": "choice", "values": ["static,4", "dynamic,8"]}),
        ("""'a,1',"b,2","c",d\\e""", {"type": "choice", "values": ["a,1", "b,2", '"c"', "d\\e"]}),
        ("1e-8", {"type": "choice", "values": ["1e-8"]}),
    ],
)
def test_parameters(text, parameter):
    assert space_from([f"x={text}"]) == {"x": parameter}


@pytest.mark.parametrize(
    "text", ["", "1..", "1...2", "1..2:lg", "1..2:step=", "1-5", "0.1:2", "[1,5]", "1..5,log"]
)
def test_a_mistyped_range_is_not_taken_for_a_choice(text):
    with pytest.raises(InputError, match=r"write NAME=LOW\.\.HIGH"):
        space_from([f"x={text}"])


def test_a_baseline_is_read_as_its_parameters_are():
    space = space_from(["tol=1e-9..1:log", "size=1e3,1e4"])
    assert setting_from("--baseline", ["tol=1e-3,size=1e3"], space) == {"tol": 1e-3, "size": "1e3"}


def test_on_and_off_are_truth_values_only_for_a_switch():
    space = space_from(["a=true,false", "b=on,off", "c=0,1"])
    assert setting_from("--baseline", ["a=on,b=on,c=off"], space) == {
        "a": True,
        "b": "on",
        "c": "off",
    }


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ([], {}, "after --"),
        (["echo", "-w{omeg}"], {}, "omega"),
        (["echo", "{omega}", "{n}"], {}, "add it with --param"),
        (["echo"], {"metric": "("}, "write a pattern"),
        (["./absent"], {}, "check its path"),
        (["solver"], {}, r"write \./solver"),
        (["./solver"], {}, "make it executable"),
        (["echo {omega}"], {}, "without quotes"),
        (["W={omega}", "echo"], {}, "--env"),
        (["echo"], {"check": ["./absent"]}, "check its path"),
    ],
)
def test_a_command_that_cannot_work_is_refused(command, options, message, tmp_path):
    (tmp_path / "solver").touch()
    with pytest.raises(InputError, match=message):
        study_of(*command, space={"omega": [1]}, folder=tmp_path, **options)


def test_a_step_has_quotes_but_no_shell():
    assert words("--check", "sh -c 'a | b'") == ["sh", "-c", "a | b"]
    with pytest.raises(InputError, match="sh -c"):
        words("--prepare", "make && make install")


@pytest.mark.parametrize(
    "text",
    [
        *("256m..4g", "10ms..2s", "1k..1M:log", "1.5 GiB .. 4 GiB", "512..4g", "10%..90%"),
        *("-O0..-O3", "0x10..0x100", "2^4..2^10", "1_000..9_000", "low..high", "1/8..1/2"),
        *("256m-4g", "10ms:2s", "1-4g", "256m...4g", "1k..4k,8k", "1…5"),
    ],
)
def test_a_range_with_units_is_never_a_choice(text):
    with pytest.raises(InputError, match=r"plain numbers|LOW\.\.HIGH"):
        space_from([f"x={text}"])


@pytest.mark.parametrize("text", ["256m,4g", "../a1,../b2", "v1..v2,v2..v3", "x86-64", "16:9,4:3"])
def test_but_choices_that_look_like_one_stay(text):
    assert space_from([f"x={text}"])["x"]["values"] == text.split(",")


def test_statuses():
    assert statuses_from("0, 10,20") == [0, 10, 20]
    for text in ("", "ok", "-1", "256", "0..3"):
        with pytest.raises(InputError, match="0 to 255"):
            statuses_from(text)


@pytest.mark.parametrize("text", ["static,4", r"static\,4", '"static,4"'])
def test_a_baseline_may_hold_a_comma(text):
    space = space_from([r"s=static\,4,guided", "n=1..2"])
    assert setting_from("--baseline", [f"s={text},n=1"], space) == {"s": "static,4", "n": 1}


def test_choices_whose_quotes_a_shell_has_removed_get_a_warning(caplog):
    space_from(["n=auto,1,2,4"])
    assert not caplog.text
    space_from(["s=static,4,dynamic,8"])
    assert r"write 'static\,4'" in caplog.text


@pytest.mark.parametrize("template", ["{{.Name}}", "{{json .State}}", "{{ name | upper }}"])
def test_a_go_or_jinja_template_is_told_how_to_keep_its_braces(template):
    def warnings(word):
        return study_of("echo", word, "{n}", "{{print $1}}", space={"n": [1, 2]}).subject.warnings()

    (warning,) = warnings(template)
    assert warning.endswith("write {{" + template + "}}.")
    assert warnings("{{" + template + "}}") == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": 1e-6}, "nothing is compared"),
        ({"same_output": True, "tolerance": 5.0}, "no usable tolerance"),
        ({"same_output": True, "abs_tolerance": -1.0}, "no usable tolerance"),
        ({"same_file": "out", "resources": {"workers": 2}}, "several workers would write"),
    ],
)
def test_a_comparison_that_cannot_work_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        study_of("echo", "{n}", space={"n": [1, 2]}, keys={"baseline": {"n": 1}}, **options)
