"""Fastest, with an error below 1e-6: from a function, a command and plain HTTP."""

import json

import pytest

TERMS = {"terms": {"type": "int", "low": 1, "high": 12}}

FUNCTION_AND_COMMAND = """
    import math, sys, trimtab
    from trimtab._cli import main
    from trimtab_workers.pool import cluster

    def series(terms):
        error = math.e - sum(1 / math.factorial(k) for k in range(terms))
        return trimtab.Result(terms, constraints=[error - 1e-6])

    with cluster.connect(None, 2):
        best = trimtab.tune(series, {"terms": trimtab.Int(1, 12)}, goal="fastest", noisy=False)
        assert best.params == {"terms": 10}, best
        main()
"""


@pytest.mark.smoke
def test_from_a_function_and_a_command(script):
    program = ["sh", "-c", """echo '{"constraints": ['$((4 - {n}))']}'; sleep 0.0{n}"""]
    options = ["--param", "n=1,2,4,9", "--trials", "20", "--workers", "1", "--json"]
    run = script(FUNCTION_AND_COMMAND, "tune", "command", *options, "--", *program).finish()
    best = json.loads(run.stdout)
    assert (best["params"], best["feasible"]) == ({"n": 4}, True)


def test_from_plain_http(http, name):
    http.post("/v1/studies", json={"name": name, "goal": "fastest", "noisy": False, "space": TERMS})
    path = f"/v1/studies/{name}"
    while not (offer := http.post(f"{path}/ask").json())["done"]:
        (trial,) = offer["trials"]
        terms = trial["params"]["terms"]
        result = {"value": terms, "constraints": [10.0**-terms - 1e-6]}
        http.put(f"{path}/trials/{trial['id']}/result", json=result).raise_for_status()
    assert http.get(f"{path}/best").json()["params"] == {"terms": 6}
