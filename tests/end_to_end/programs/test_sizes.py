"""Sizes and a budget of cost through each entry point, with real Ray."""

import csv
import io
import json

import pytest

import trimtab

SIZES = ["010", "100", "1e3"]
# The best block at the real size is 4, and at the smallest size it is 2.
COST = "BEGIN { n = ARGV[1]; print k * n * (1 + ({block} - 1 - log(n) / log(10)) ^ 2) }"


def answer(run):
    assert run.finish().code == 0, run.stderr
    return json.loads(run.stdout)


@pytest.mark.parametrize("inputs", [[], ["--inputs", "1,2"]])
def test_a_command_is_searched_at_every_size_and_answered_at_the_real_one(cli, inputs):
    factor = "k={input}" if inputs else "k=1"
    program = ["--metric", r"(\S+)", "--", "awk", "-v", factor, COST, "{size}"]
    options = ["--param", "block=1..8", "--baseline", "block=1", "--seed", "1", "--json"]
    options += ["--name", "s", "--sizes", ",".join(SIZES), "--cost", "2e5", *inputs]
    best = answer(run := cli("tune", "command", *options, *program))
    assert (best["params"], best["gain_proven"]) == ({"block": 4}, True)
    assert best["value"] == pytest.approx(1000 * (2**0.5 if inputs else 1), rel=0.01)
    assert best["command"].endswith(" 1e3")
    assert answer(cli("best", "s", "--json"))["command"] == best["command"]
    rows = list(csv.DictReader(io.StringIO(cli("export", "s").finish().stdout)))
    assert {str(json.loads(row["size"])) for row in rows} > {"1e3"}
    assert 0 < answer(cli("status", "s", "--json"))["cost_spent"] <= 2.2e5
    again = answer(cli("verify", "s", "--json", *program))
    assert again["speedup"]["ratio"] == pytest.approx(10, rel=0.01)
    run.assert_nothing_left()


@pytest.mark.parametrize("inputs", [None, {"a": 1, "b": 2}])
def test_a_function_gets_the_data_of_each_size(script, inputs):
    load = "lambda k, size: [k] * size" if inputs else "lambda size: [1] * size"
    best = answer(
        script(f"""
        import math
        import trimtab

        def cost(data, block):
            return trimtab.Result(sum(data) * (1 + (block - 1 - math.log10(len(data))) ** 2))

        best = trimtab.tune(
            cost,
            {{"block": trimtab.Int(1, 8)}},
            goal="fastest",
            unit=None,
            baseline={{"block": 1}},
            inputs={inputs},
            sizes=(10, 100, 1000),
            load={load},
            cost=2e5,
            seed=1,
        )
        print(best.model_dump_json())
    """)
    )
    assert (best["params"], best["gain_proven"]) == ({"block": 4}, True)
    assert best["value"] == pytest.approx(1000 * (2**0.5 if inputs else 1), rel=0.01)


def test_the_sdk_names_sizes_and_passes_on_only_the_real_one(client, name, http, tmp_path):
    space, keys = {"x": trimtab.Int(1, 9)}, {"goal": "fastest", "noisy": False, "seed": 1}
    study = client.create_study(name, space, sizes=[1, "large"], trials=30, **keys)
    assert study.enqueue({"x": 9}, size=1).size == 1
    study.add_result({"x": 8}, 0.5, size=1)
    seen = set()
    for trial in study:
        seen.add(trial.size)
        # The small size is far quicker, and ranks the settings the other way round.
        study.tell(trial, 1 / trial.params["x"] if trial.size == 1 else 10 + trial.params["x"])
    assert seen == {1, "large"}
    assert set(study.dataframe()["size"]) == seen

    later = client.create_study(f"{name}-later", space, **keys)
    later.start_from(study)
    assert min(trial.value for trial in later.trials() if trial.imported) > 10
    assert "size" not in later.dataframe()

    (path := tmp_path / "t.csv").write_bytes(http.get(f"/v1/studies/{name}/trials.csv").content)
    assert study.import_results(path) == 0
    copy = client.create_study(f"{name}-copy", space, sizes=[1, "large"], **keys)
    copy.import_results(path)
    assert {trial.size for trial in copy.trials()} == seen
