"""Files that Optuna, Ray Tune and hyperfine wrote; tests/fixtures/history/record.py makes them."""

import csv
import io
import json

import pytest

from tests.processes import ROOT
from trimtab._io.tables.reading import read_table
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import Definition

FILES = ROOT / "tests" / "fixtures" / "history"


def one_of(*values):
    return {"type": "choice", "values": list(values)}


OMEGA = {"omega": {"type": "float", "low": 1, "high": 2}}
FILL = {"type": "int", "low": 1, "high": 9}
OPTUNA = OMEGA | {
    "pc": one_of("ilu", "ssor", None),
    "fill": FILL | {"when": {"pc": ["ilu"]}},
    "scale": one_of(True, False),
}
RAY = OMEGA | {"solver.pc": one_of("ilu", "ssor"), "fill": FILL}
LIST = {"level": FILL, "mode": one_of("fast", "07", True)}
DELAY = {"delay": {"type": "float", "low": 0.01, "high": 0.03, "step": 0.01}}


@pytest.fixture
def read(tmp_path):
    def read(name, space, value=None, edit=str, **keys):
        (path := tmp_path / "saved").write_text(edit((FILES / name).read_text()))
        return read_table(path, Definition(space=space, **keys), value)

    return read


def results(table):
    return [entry.known.result for entry in table.entries]


def outcomes(table):
    return [result.value if result.status == "ok" else result.status for result in results(table)]


def settings(table):
    return [entry.known.params for entry in table.entries]


def without(title):
    def edit(text):
        rows, written = list(csv.reader(io.StringIO(text))), io.StringIO()
        at = rows[0].index(title)
        csv.writer(written).writerows(row[:at] + row[at + 1 :] for row in rows)
        return written.getvalue()

    return edit


def with_semicolons(text):
    rows = csv.reader(io.StringIO(text))
    return "".join(";".join(row).replace(".", ",") + "\n" for row in rows)


def retitled(text):
    for title in ("params", "user_attrs", "value", "state", "duration"):
        text = text.replace(title, title.replace("_", " ").title())
    return text


@pytest.mark.parametrize("edit", [str, with_semicolons, retitled, "Runs in May\n\n{}\n".format])
@pytest.mark.parametrize("name", ["optuna.csv", "optuna_no_index.csv", "optuna_multi_index.csv"])
def test_optuna(read, caplog, name, edit):
    table = read(name, OPTUNA, edit=edit)
    assert outcomes(table) == [4.5, 1.25, 1.75, "pruned", "failed", 1.8781174363909454]
    assert json.dumps(settings(table)[:3]) == json.dumps(
        [
            {"omega": 1.5, "pc": "ilu", "fill": 3, "scale": True},
            {"omega": 1.25, "pc": "ssor", "scale": False},
            {"omega": 1.75, "pc": None, "scale": False},
        ]
    )
    first, pruned = results(table)[0], results(table)[3]
    assert (first.metrics["steps"], first.metrics["shape"]) == (10, "[3, 4]")
    assert (pruned.value, table.is_foreign) == (None, False)
    # This one failed before it had drawn all its parameters.
    assert "left out 1 of 7 runs" in caplog.text


def test_a_duration_is_converted_to_the_unit_of_the_study(read):
    def slower(text):
        return text.replace("0 days 00:00:00.", "1 days 02:03:04.")

    seconds = results(read("optuna.csv", OPTUNA))[0].metrics["duration"]
    table = read("optuna.csv", OPTUNA, "duration", slower, goal="fastest", unit="ms")
    assert outcomes(table)[0] == pytest.approx(1000 * (93784 + seconds), abs=1e-4)
    assert outcomes(table)[3:5] == ["pruned", "failed"]
    assert outcomes(read("optuna.csv", OPTUNA, unit="ms"))[0] == 4.5


def test_one_of_several_objectives_is_the_value_and_the_rest_are_metrics(read):
    with pytest.raises(InputError, match=r"any of values_0, values_1, duration; .*--value COLUMN"):
        read("optuna_two_objectives.csv", OMEGA)
    assert outcomes(read("optuna_two_objectives.csv", OMEGA, "values_1")) == [100, 80, 50]
    assert outcomes(read("optuna_named_objectives.csv", OMEGA, "memory")) == [100, 80, 50]
    last = results(read("optuna_named_objectives.csv", OMEGA, also={"memory": "minimize"}))[-1]
    assert (last.value, last.metrics["memory"], last.constraints) == (4, 50, [pytest.approx(0.4)])


def test_runs_outside_the_space_are_left_out(read, caplog):
    narrow = {"omega": {"type": "float", "low": 1.3, "high": 2}, "pc": one_of("ilu", "ssor")}
    assert outcomes(read("optuna.csv", OPTUNA | narrow))[:2] == [4.5, "pruned"]
    assert "3 of 7 runs that do not fit the study. The first is line 3: omega: 1.25" in caplog.text


def test_runs_with_other_parameters_only_guide(read, caplog):
    space = OMEGA | {"restart": FILL}
    table = read("optuna.csv", space, baseline={"omega": 1, "restart": 7})
    assert (table.is_foreign, settings(table)[0]) == (True, {"omega": 1.5, "restart": 7})
    assert "also vary fill, pc, scale and lack restart" in caplog.text
    never_active = {"sweeps": FILL | {"when": "omega > 1.99"}}
    assert not read("optuna.csv", OPTUNA | never_active).is_foreign


def test_a_number_with_gaps_in_its_column_may_be_text(read):
    space = OPTUNA | {"fill": one_of("2", "3", "all") | {"when": {"pc": ["ilu"]}}}
    assert settings(read("optuna.csv", space))[0]["fill"] == "3"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ray_tune.csv", [2.25, "pruned", 2.625]),
        ("ray_tune_results_df.csv", [2.25, "failed", "failed", 2.625]),
    ],
)
def test_ray_tune(read, name, expected):
    table = read(name, RAY, "loss")
    assert (outcomes(table), table.is_foreign) == (expected, False)
    assert settings(table)[0] == {"omega": 1.5, "solver.pc": "ilu", "fill": 3}
    assert results(table)[0].metrics["stats/steps"] == 10
    with pytest.raises(InputError, match="any of loss, stats/steps, time_total_s; choose"):
        read(name, RAY)
    assert outcomes(read(name, RAY, edit=lambda text: text.replace("loss", "value"))) == expected


def test_a_short_trial_of_ray_tune_counts_once_the_user_says_so(read, caplog):
    read("ray_tune.csv", RAY, "loss")
    assert "1 of 3 trials ended before iteration 2" in caplog.text
    table = read("ray_tune.csv", RAY, "loss", without("training_iteration"))
    assert outcomes(table) == [2.25, 3.75, 2.625]


def test_the_only_metric_of_ray_tune_is_the_value(read):
    assert outcomes(read("ray_tune_one_metric.csv", OMEGA)) == [3, "failed", 2.5]


@pytest.mark.parametrize(("unit", "scale"), [(None, 1), ("s", 1), ("ms", 1000)])
def test_a_scan_of_hyperfine_gives_each_run(read, unit, scale):
    table = read("hyperfine_scan.json", DELAY, goal="fastest", unit=unit)
    saved = json.loads((FILES / "hyperfine_scan.json").read_text())["results"]
    assert outcomes(table) == [scale * time for each in saved for time in each["times"]]
    assert [params["delay"] for params in settings(table)] == [0.01, 0.01, 0.02, 0.02, 0.03, 0.03]


def test_lists_of_hyperfine_are_typed_by_the_space_and_a_failure_is_no_timing(read):
    table = read("hyperfine_list.json", LIST, goal="fastest")
    found = [(*params.values(),) for params in settings(table)[::2]]
    assert repr(found) == repr([(n, mode) for mode in ("fast", "07", True) for n in (1, 2)])
    failures = [(n, r.value, r.error) for n, r in enumerate(results(table)) if r.status != "ok"]
    assert failures == [(n, None, "it exited with code 1") for n in (2, 3)]


def test_a_list_of_hyperfine_may_be_the_inputs(read):
    table = read("hyperfine_list.json", {"level": FILL}, "time", inputs=["fast", "07", "true"])
    assert ([e.known.input for e in table.entries[::4]], table.is_foreign) == (
        ["fast", "07", "true"],
        False,
    )


def test_a_list_of_hyperfine_may_be_the_sizes(read):
    sizes, space = ["fast", "07", "true"], {"level": FILL}
    table = read("hyperfine_list.json", space, "time", sizes=sizes)
    assert ([e.known.size for e in table.entries[::4]], table.is_foreign) == (sizes, False)
    warm = read("hyperfine_list.json", space | OMEGA, "time", sizes=sizes)
    assert ([e.known.size for e in warm.entries], warm.is_foreign) == ([None] * 4, True)


def test_two_commands_of_hyperfine_are_not_mixed(read):
    with pytest.raises(InputError, match=r"time_1 \(echo 1\), time_2 \(expr 1\)"):
        read("hyperfine_two_commands.json", {"level": FILL}, goal="fastest")
    saved = json.loads((FILES / "hyperfine_two_commands.json").read_text())["results"]
    times = [time for each in saved if "expr" in each["command"] for time in each["times"]]
    assert outcomes(read("hyperfine_two_commands.json", {"level": FILL}, "time_2")) == times


def swapping(old, new):
    return lambda text: text.replace(old, new, 1)


@pytest.mark.parametrize(
    ("name", "space", "keys", "message"),
    [
        ("optuna.csv", DELAY, {}, "its parameters are fill, .* the study's are delay"),
        ("optuna.csv", {"omega": one_of(7, 8)}, {}, "no run fits.* line 2: omega: 1.5 is not"),
        ("optuna.csv", OPTUNA, {"value": "speed"}, "no column is 'speed'; choose from value"),
        ("optuna.csv", OPTUNA, {"edit": without("state")}, "line 1: without a state"),
        ("optuna.csv", OPTUNA, {"edit": swapping("FAIL", "BAD")}, "line 6: state: 'BAD'"),
        ("optuna.csv", OPTUNA, {"edit": swapping(",4.5,", ",4 s,")}, "line 2: value: '4 s' is not"),
        ("optuna.csv", OPTUNA, {"edit": lambda text: text[:-30]}, "line 10: the row has"),
        ("optuna.csv", OPTUNA, {"edit": swapping(",4.5", ",-4"), "goal": "fastest"}, "be a time"),
        ("hyperfine_scan.json", DELAY, {}, "time is in seconds, and the study's value is not"),
        ("hyperfine_scan.json", DELAY, {"edit": lambda text: text[:300]}, r"line \d+: .*--export"),
        ("hyperfine_scan.json", DELAY, {"edit": swapping("times", "t")}, "results.0.times"),
        ("hyperfine_scan.json", DELAY, {"edit": lambda t: t.replace("parameters", "p")}, "-scan"),
        ("optuna.csv", OMEGA, {"edit": lambda _: "omega,value\n", "value": "t"}, "only in a file"),
    ],
)
def test_a_refusal_names_the_cause(read, name, space, keys, message):
    with pytest.raises(InputError, match=message):
        read(name, space, **keys)


def test_a_plain_table_with_such_names_stays_plain(read):
    space = {"params_a": FILL, "config/b": FILL, "trial_id": FILL}
    table = read("optuna.csv", space, edit=lambda _: f"{','.join(space)},state,value\n1,2,3,ok,4\n")
    assert (outcomes(table), [*settings(table)[0].values()]) == ([4], [1, 2, 3])
