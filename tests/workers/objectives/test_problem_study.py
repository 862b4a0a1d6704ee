"""Test problems as objectives."""

import pickle
from pathlib import Path

import pytest

from trimtab_protocol.errors import InputError
from trimtab_protocol.result import as_json
from trimtab_protocol.schemas import Definition
from trimtab_workers.objective import Run, Workplace
from trimtab_workers.objectives.problem import ProblemStudy
from trimtab_workers.problems.catalog import FACTORIES


def evaluate(objective, params):
    started = pickle.loads(pickle.dumps(objective)).start(Workplace(Path(), Path(), False, print))
    return as_json(started(Run(params, None, None, 0.0, None, None, None)))


def test_a_worker_rebuilds_each_problem_from_its_study():
    for name in [*FACTORIES, "charilogis/griewank"]:
        study = ProblemStudy(problem=name)
        known = study.objective().problem
        definition = Definition(**study.definition(study.objective()))
        rebuilt = ProblemStudy(**definition.objective.model_dump()).objective()
        # In reverse, since a store need not keep the order of keys.
        params = dict(reversed(list(zip(definition.space, known.solution, strict=True))))
        result = evaluate(rebuilt, params)
        assert result["value"] == pytest.approx(known.optimum, rel=1e-6, abs=1e-10)
        assert ("constraints" in result) == bool(known.constraints)
        assert definition.space["x1"].type == ("int" if name == "gear-train" else "float")


@pytest.mark.parametrize(
    ("name", "x"), [("three-bar-truss", (0, 0)), ("jennrich-sampson", (100, 100))]
)
def test_a_pole_or_an_overflow_fails_the_run(name, x):
    result = evaluate(ProblemStudy(problem=name).objective(), {"x1": x[0], "x2": x[1]})
    assert result["status"] == "failed"


def test_other_parameters_are_refused():
    with pytest.raises(InputError, match="x1 to x2, not x1, x2, x3"):
        evaluate(ProblemStudy(problem="sphere").objective(), {"x1": 0, "x2": 0, "x3": 0})
