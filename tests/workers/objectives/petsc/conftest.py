import pickle
from contextlib import ExitStack, closing

import pytest

from tests import mpi
from trimtab._launch.resources import Resources
from trimtab_workers.objectives.petsc.program import Program
from trimtab_workers.objectives.petsc.survey import Surveyor
from trimtab_workers.sandbox.pickling import PickledObjective
from trimtab_workers.sandbox.sandbox import Sandbox


@pytest.fixture
def sandbox(monkeypatch):
    for name, value in mpi.VARIABLES.items():
        monkeypatch.setenv(name, value)
    allotment = Resources(cpus_per_trial="all").allotment(2)
    with ExitStack() as stack:
        yield lambda objective: stack.enter_context(
            closing(Sandbox(PickledObjective.of(objective), allotment, is_cost=False))
        )


@pytest.fixture
def survey(sandbox, tmp_path):
    """Gives the survey, or the text of its refusal."""

    def survey(*command, prefix="", tol=None, **tasks):
        program = Program([*mpi.ISOLATED, *command], prefix, **tasks)
        surveyor = Surveyor(program, tol, tmp_path / "survey")
        result = sandbox(surveyor).evaluate({}, None, 120)
        return result.get("error") or pickle.loads(surveyor.target.read_bytes())

    return survey
