import os
from pathlib import Path

import numpy as np
import pytest
from scipy import io

from tests.workers.matrices.files import A, B, saved, tar, triplets, zipped
from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.naming import portable
from trimtab_workers.matrices.reading import read_matrix, read_vector

SYMMETRIC = A + A.T
FILES = {
    "half.txt": triplets(np.tril(SYMMETRIC)),
    "two.mat": saved(io.savemat, {"K": SYMMETRIC, "M": A, "f": B}),
    "two.npz": saved(np.savez, K=np.triu(SYMMETRIC), M=A),
    "two.zip": zipped({"run/K.csv": triplets(np.tril(SYMMETRIC)), "run/M.csv": triplets()}),
    "two.tar": tar({"a.mat": saved(io.savemat, {"K": SYMMETRIC, "M": A}), "b.mat": b""}),
    "12:30:general": triplets(SYMMETRIC),
    "A.00000": "0 1 0 1\n" + triplets(SYMMETRIC * [[1], [1], [0], [0]], base=0),
    "A.00001": "2 3 2 3\n" + triplets(SYMMETRIC * [[0], [0], [1], [1]], base=0),
}


@pytest.fixture(autouse=True)
def _files(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        write(content, name)


def carried(name):
    with portable(name) as path:
        return Path(path).read_bytes()


@pytest.mark.parametrize(
    "name",
    [
        "half.txt:symmetric",
        "two.mat:variable=K",
        "two.npz:symmetric:variable=K",
        "two.zip:member=K.csv:symmetric",
        "two.tar:member=a.mat:variable=K",
        "12:30:general",
        "12:30:general:base=1",
        "A",
        "A.00001:general",
    ],
)
def test_a_name_and_its_portable_copy_read_alike(write, name):
    for each in (name, write(carried(name))):
        assert read_matrix(each).toarray().tolist() == SYMMETRIC.tolist()


def test_a_vector_travels_too(write):
    assert read_vector(write(carried("two.mat:variable=f"))).tolist() == B.tolist()


def test_portable_bytes_depend_on_content_and_options_alone(write):
    before = carried("half.txt:symmetric:base=1")
    os.utime(write(FILES["half.txt"], "other"), (0, 0))
    assert carried("other:base=1:symmetric") == before != carried("other:base=1:general")
    assert carried("A") == carried("A.00001")
    assert carried("two.mat") == FILES["two.mat"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("two.mat", "'K', 'M'. Choose one with two.mat:variable=NAME"),
        ("two.zip", "Choose one with two.zip:member=NAME"),
        ("two.mat:variable=X", "no numeric variable 'X'. It holds 'K', 'M', 'f'"),
        ("two.zip:member=X", "no member 'X', only 'run/K.csv', 'run/M.csv'"),
        ("two.mat:variable=M:symmetric", "the option says symmetric, but entry"),
        ("two.mat:variable=K:base=0", "base=0 does not apply"),
        ("half.txt:symetric", "'symetric', which is not an option. Give one of: symmetric"),
        ("half.txt:symmetric:general", "general contradicts symmetric"),
        ("absent.txt:symmetric", "cannot be read"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(InputError, match=message):
        read_matrix(name)
