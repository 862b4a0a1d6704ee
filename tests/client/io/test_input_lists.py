"""Finding a family of inputs, and naming those that are objects."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from trimtab._cli.options import inputs_from
from trimtab._io.input_lists import find_inputs, words_of
from trimtab._launch.inputs import objects_of, with_found_inputs, with_matrices
from trimtab_protocol.errors import InputError

ALL = ["cases/a.cnf", "cases/b c.cnf", "cases/deep/d.cnf"]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "cases/deep").mkdir(parents=True)
    for name in (*ALL, "cases/.hidden"):
        (tmp_path / name).write_text("p cnf 1 1\n1 0\n")
    return tmp_path


@pytest.mark.parametrize(
    ("given", "names"),
    [
        ("cases/*.cnf", ALL[:2]),
        ("cases/**/*.cnf", ALL),
        ("cases", ALL),
        (Path("cases"), ALL),
        ([Path(name) for name in ALL], ALL),
        (["cases/deep/*", "cases/a.cnf", "cases/a.cnf"], [ALL[2], ALL[0]]),
        ("100, 200,400", ["100", "200", "400"]),
        ([1, 2.5, "x"], ["1", "2.5", "x"]),
    ],
)
def test_forms(given, names, folder):
    assert find_inputs(given, folder) == names


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_list_file_such_as_iraces(encoding, folder):
    text = "## instances\r\na.cnf --seed 3 # easy\r\n\r\nb c.cnf\r\ncases/deep/d.cnf\r\n"
    (folder / "cases/train.txt").write_bytes(text.encode(encoding))
    names = find_inputs("cases/train.txt", folder)
    assert [words_of(name, folder) for name in names] == [
        [ALL[0], "--seed", "3"],
        [ALL[1]],
        [ALL[2]],
    ]


@pytest.mark.parametrize(
    ("given", "text", "cause"),
    [
        ("cases/*.mtx", "", "no file matches"),
        ("case", "", "no file or folder"),
        ("cases/a.cnf", "", "one input, and not a list"),
        (["cases/a.cnf", "cases/z.cnf"], "", "no file cases/z.cnf"),
        ("list.txt", "# nothing\n", "holds no input"),
        ("list.txt", "cases/a.cnf\ngone.cnf", "no file gone.cnf"),
        ("list.txt", "gone.cnf\nlost.cnf", "neither beside it nor here"),
        ({"a": 1}, "", "give a pattern"),
    ],
)
def test_refusals(given, text, cause, folder):
    (folder / "list.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        find_inputs(given, folder)


def test_a_repeated_option_takes_no_list_for_an_input(folder, monkeypatch):
    monkeypatch.chdir(folder)
    Path("bare.txt").write_text("a.cnf\n")
    Path("paths.txt").write_text("cases/a.cnf --seed 3\n")
    Path("prose.txt").write_text("cases\nare hard\n")
    for given in (["cases", "bare.txt"], ["prose.txt", "paths.txt"]):
        with pytest.raises(InputError, match=f"{given[1]} lists inputs"):
            inputs_from(given)
    for given in (["prose.txt", "bare.txt"], ["cases", "cases/deep"], ["100", "200"]):
        assert inputs_from(given) == given


def test_held_out_inputs_need_not_be_listed_twice(folder):
    keys = with_found_inputs({"inputs": "cases/*.cnf", "held_out": "cases/deep"}, folder)
    assert keys == {"inputs": ALL, "held_out": ALL[2:]}


def test_objects_have_names_that_depend_on_their_content_alone():
    def objects():
        matrices = [sparse.eye_array(3, format="csr") * k for k in (1, 2)]
        return [
            7,
            (2, 3),
            Path("a/b"),
            SimpleNamespace(name="n"),
            np.ones(9),
            np.zeros(9),
            *matrices,
        ]

    names = list(objects_of(objects()))
    assert names[:4] == ["7", "(2, 3)", "a/b", "n"]
    assert [name.split()[0] for name in names[4:]] == ["ndarray"] * 2 + ["csr_array"] * 2
    assert list(objects_of(objects()[::-1])) == names[::-1]
    with pytest.raises(InputError, match="listed twice"):
        objects_of([np.ones(3), np.ones(3)])


def test_one_matrix_for_two_right_hand_sides_is_refused_by_name(folder):
    with pytest.raises(InputError, match=r"cases/a\.cnf is given twice"):
        with_matrices({"matrix": [ALL[0], ALL[0]], "rhs": ["b1", "b2"]}, {}, folder)
