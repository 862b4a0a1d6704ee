"""The built-in solvers at several sizes, on grids and on files."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy import io

import trimtab
from trimtab._comparing.verify import _differences, solver_subject
from trimtab._launch import subjects
from trimtab._launch.api import tune_solver
from trimtab._launch.inputs import with_matrices
from trimtab._launch.resources import Resources
from trimtab._launch.spec import Asked, Start, StudySpec
from trimtab.solvers import gmres, ode, poisson
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import Definition
from trimtab_service.errors import Invalid
from trimtab_service.study.definitions import complete
from trimtab_workers.objective import Run, Workplace
from trimtab_workers.objectives.named import objective_named

GMRES = {"restart": 20, "omega": 1.0}
COUNTED = {"name": "gmres", "measure": "iterations"}


def spec_of(arguments, **keys):
    arguments, keys = with_matrices(arguments, keys)
    return StudySpec.of(Asked(keys, Resources(), Start()), subjects.solver(arguments, keys))


@pytest.fixture
def started(tmp_path):
    def started(objective):
        evaluate = objective.start(Workplace(tmp_path, tmp_path, True, print))
        rest = None, None, 0.0, None, lambda *_: nullcontext(), nullcontext
        return lambda params, size, name=None: evaluate(Run(params, *rest, name, size=size))

    return started


@pytest.fixture
def files(tmp_path, monkeypatch):
    """A4.mtx is the Poisson system with 4 steps, and B4.mtx that with 8."""
    monkeypatch.chdir(tmp_path)
    for size in (4, 12):
        for name, steps in (("A", size), ("B", 2 * size)):
            A, b = poisson(1 / steps)
            io.mmwrite(f"{name}{size}.mtx", A)
            np.save(f"{name}{size}.npy", b)


def iterations(steps):
    return gmres(*poisson(1 / steps), **GMRES).iterations


def test_a_size_is_the_grid_s_number_of_steps_also_in_a_pool(started):
    spec = spec_of(COUNTED, sizes=[3, 10, 30])
    definition = spec.definition
    assert definition.objective.arguments["h"] == 1 / 30
    assert definition.space["restart"].high == 300
    pooled, _ = objective_named(definition.objective, {}, (), definition.sizes)
    verified = solver_subject(definition, {}).objective
    for evaluate in map(started, (spec.subject.objective, pooled)):
        found = [evaluate(GMRES, size).value for size in (30, 3, 10)]
        assert found == [iterations(steps) for steps in (30, 3, 10)]
    assert started(verified)(GMRES, 30).value == iterations(30)


@pytest.mark.filterwarnings("ignore")
def test_linear_offers_and_prints_what_the_real_size_needs(started):
    sized = spec_of({"name": "linear", "problem": "ode"}, sizes=[5, 400])
    plain = spec_of({"name": "linear", "problem": "ode", "h": 1 / 400})
    assert sized.definition.space == plain.definition.space
    params = {"method": "gmres", "preconditioner": "ilu", "restart": 20}
    params |= {"drop_tol": 1e-8, "fill_factor": 10}
    assert sized.subject.code(params) == plain.subject.code(params)
    names = dict(zip("Ab", ode(1 / 400), strict=True))
    exec(sized.subject.code(params), names)
    assert np.linalg.norm(names["b"] - names["A"] @ names["x"]) <= 1e-3
    evaluate = started(sized.subject.objective)
    assert [evaluate(params, size).status for size in (5, 400)] == ["ok", "ok"]


def test_files_with_the_size_in_their_names(files, started):
    spec = spec_of(COUNTED | {"matrix": "A{size}.mtx", "rhs": "A{size}.npy"}, sizes=[4, 12])
    evaluate = started(spec.subject.objective)
    assert [evaluate(GMRES, size).value for size in (4, 12)] == [iterations(4), iterations(12)]
    for size in ("12", "{size}"):
        again = solver_subject(spec.definition, {"matrix": f"A{size}.mtx", "rhs": f"A{size}.npy"})
        assert started(again.objective)(GMRES, 12).value == iterations(12)
        assert _differences(spec.definition, again) == []


def test_inputs_and_sizes_together(files, started):
    given = {"matrix": ["A{size}.mtx", "B{size}.mtx"], "rhs": ["A{size}.npy", "B{size}.npy"]}
    spec = spec_of(COUNTED | given, sizes=[4, 12])
    evaluate = started(spec.subject.objective)
    found = [evaluate(GMRES, size, name).value for name in given["matrix"] for size in (4, 12)]
    assert found == [iterations(steps) for steps in (4, 12, 8, 24)]
    again = solver_subject(spec.definition, given)
    assert started(again.objective)(GMRES, 12, "B12.mtx").value == iterations(24)


def test_in_python_a_function_gives_each_size_s_system(monkeypatch, started):
    monkeypatch.setattr(tune_solver, "find_best", lambda spec, _: started(spec.subject.objective))
    keys = {"sizes": [4, 12], "measure": "iterations"}
    evaluate = trimtab.tune_solver("gmres", lambda size: poisson(1 / size), **keys)
    assert [evaluate(GMRES, size).value for size in (4, 12)] == [iterations(4), iterations(12)]
    evaluate = trimtab.tune_solver("gmres", inputs={"fine": lambda n: poisson(0.5 / n)}, **keys)
    assert evaluate(GMRES, 4, "fine").value == iterations(8)
    with pytest.raises(InputError, match="A: the matrix has one size only"):
        trimtab.tune_solver("gmres", *poisson(0.25), **keys)
    with pytest.raises(InputError, match="give sizes too"):
        trimtab.tune_solver("gmres", poisson)


@pytest.mark.parametrize(
    ("arguments", "sizes", "cause"),
    [
        ({"matrix": "A4.mtx"}, [4, 12], "matrix: A4.mtx has one size only"),
        ({"matrix": "A{size}.mtx", "rhs": "A4.npy"}, [4, 12], "rhs: A4.npy has one size only"),
        ({"matrix": "A{size}.mtx"}, [4, 13], "size 13: .*A13.mtx"),
        ({"matrix": "A{size}.mtx"}, [], "give --sizes"),
        ({}, [0.01, 0.02], "sizes: 0.01 is no size of a built-in system"),
        ({}, ["small", "large"], "sizes: small is no size"),
        ({}, [10, 10**6], "more than 50,000,000 unknowns"),
        ({"h": 0.02}, [10, 20], "h: the sizes set the grid"),
        ({}, [20, 10], "from the smallest"),
    ],
)
def test_sizes_that_make_no_sense_are_refused(files, arguments, sizes, cause):
    with pytest.raises(InputError, match=cause):
        spec_of(COUNTED | arguments, sizes=sizes)


def test_the_service_wants_a_matrix_for_each_size():
    keys = spec_of(COUNTED, sizes=[3, 6]).definition.model_dump()
    objective = {"name": "gmres", "matrix": f"sha256:{'0' * 64}"}
    with pytest.raises(Invalid, match="one matrix for each size"):
        complete(Definition.model_validate(keys | {"objective": objective}))
