import json
import re

import numpy as np
import pytest
from typer.testing import CliRunner

from trimtab._cli.commands.app import app


@pytest.fixture
def inspect(tmp_path):
    def inspect(matrix, *options):
        np.save(tmp_path / "A.npy", matrix)
        arguments = ["inspect", str(tmp_path / "A.npy"), *options]
        return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout

    return inspect


@pytest.mark.parametrize(
    ("matrix", "symmetry", "solver", "advice"),
    [
        ([[2, -1], [-1, 2]], "symmetric", "sor", "converges"),
        ([[1, 3j], [-3j, 1]], "hermitian", "gmres", "only if the matrix is definite"),
        ([[0, 1], [-1, 0]], "skew-symmetric", "gmres", "GMRES with ILU."),
        ([[1, 5], [0, 1]], "general", "gmres", "may diverge"),
        ([[1, 5], [0, 0]], "general", None, "singular"),
        ([[0, 0], [0, 0]], "symmetric", None, "singular"),
    ],
)
def test_facts_and_advice(inspect, matrix, symmetry, solver, advice):
    found = json.loads(inspect(matrix, "--json"))
    assert (found["rows"], found["columns"], found["nonzeros"]) == (2, 2, np.count_nonzero(matrix))
    assert found["frobenius_norm"] == pytest.approx(np.linalg.norm(matrix))
    assert (found["symmetry"], found["solver"]) == (symmetry, solver)
    assert advice in found["advice"]


def test_the_next_command_keeps_the_right_hand_side(inspect, tmp_path):
    (rhs := tmp_path / "b.txt").write_text("1\n2\n")
    text = inspect([[0, 1], [2, 0]], "--rhs", str(rhs))
    assert f"trimtab tune gmres --matrix {tmp_path / 'A.npy'} --rhs {rhs}" in text
    assert "zero in 2 rows" in text


def test_a_rectangular_matrix_is_described(inspect):
    found = json.loads(inspect([[3, 0, 0], [0, 0, 4]], "--json"))
    assert [found[key] for key in ("rows", "columns", "nonzeros", "frobenius_norm")] == [2, 3, 2, 5]
    assert (found["solver"], found["command"]) == (None, None)
    assert "not square" in found["advice"]


def test_warnings(inspect):
    assert json.loads(inspect([[2, 1], [1, 2]], "--json"))["warnings"] == []
    assert re.search("Warning +The matrix is ill-conditioned", inspect([[1, 1], [1, 1 + 1e-10]]))


def test_the_next_command_keeps_the_options(tmp_path):
    (tmp_path / "A.txt").write_text("2 2 3\n1 1\n2 1\n2 2\n")
    name = f"{tmp_path / 'A.txt'}:symmetric"
    found = json.loads(CliRunner().invoke(app, ["inspect", name, "--json"]).stdout)
    assert (found["nonzeros"], found["command"]) == (4, f"trimtab tune sor --matrix {name}")
    assert "no values" in found["warnings"][0]
