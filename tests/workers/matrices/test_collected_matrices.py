import csv

import numpy as np
import pytest
from scipy import io, sparse

from tests.shared_folder import SHARED
from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.formats import read_contents
from trimtab_workers.matrices.reading import read_described, read_matrix, read_system, read_vector
from trimtab_workers.matrices.traits import traits

FORMS, MATRICES = SHARED / "matrix-forms", SHARED / "matrices"
AS_FOUND = SHARED / "matrices-as-found"
pytestmark = pytest.mark.skipif(
    not all(folder.exists() for folder in (FORMS, MATRICES, AS_FOUND)),
    reason="needs the collected matrix files",
)


def index(folder):
    with (folder / "INDEX.tsv").open() as file:
        return {row["file"]: row for row in csv.DictReader(file, delimiter="\t")}


def test_every_form():
    rows = index(FORMS)
    expected = {
        name: sparse.coo_array(io.mmread(FORMS / name)).toarray()
        for name, row in rows.items()
        if row["reads_correctly"] == "yes"
    }
    line = 2 * np.eye(10) - np.eye(10, k=1) - np.eye(10, k=-1)
    expected |= {
        "derived_fortran_D_exponent.mtx": expected["nist_ex1.mtx"],
        "derived_leading_plus.mtx": expected["nist_ex1.mtx"],
        "ok_complex_hermitian.mtx": [[4, 1 + 2j], [1 - 2j, 5]],
        "ok_general.mtx": np.reshape(
            [2, 3, 0, 0, 0, 3, 0, 4, 0, 6, 0, -1, -3, 2, 0, 0, 0, 1, 0, 0, 0, 4, 2, 0, 1], (5, 5)
        ),
        "vector_array.mtx": [[101], [202], [0], [404]],
        "vector_coordinate_dupes.mtx": [[101], [202], [0], [404]],
        "lis_extended_testmat.mtx": sparse.kronsum(line, line).toarray(),
    }
    assert expected.keys() == rows.keys()
    for name, values in expected.items():
        assert np.array_equal(read_contents(FORMS / name).matrix.toarray(), values), name
        if len(values) == len(values[0]):
            assert np.array_equal(read_matrix(FORMS / name).toarray(), values), name
        else:
            with pytest.raises(InputError, match="not square"):
                read_matrix(FORMS / name)
    assert read_system(FORMS / "lis_extended_testmat.mtx")[1][:2].tolist() == [2, 1]


def test_every_matrix():
    for name, row in index(MATRICES).items():
        path = MATRICES / name
        if row["symmetry"] == "vector":
            assert np.array_equal(read_vector(path), io.mmread(path).ravel())
            with pytest.raises(InputError, match="not square"):
                read_matrix(path)
            continue
        A = read_matrix(path)
        found = traits(A)
        facts = [int(row[key]) for key in ("order", "nonzeros", "zero_diagonal_entries")]
        assert [found.rows, found.nonzeros, found.zero_diagonal_entries] == facts, name
        assert (found.symmetry == "general") == (row["symmetry"] == "nonsymmetric"), name
        if ".mtx" in name:
            assert (io.mmread(path) != A).nnz == 0, name


def test_every_file_as_found():
    for name, row in index(AS_FOUND).items():
        found = traits(read_described(AS_FOUND / name, any_shape=True).A)
        assert list(found[:3]) == [int(row[key]) for key in ("rows", "columns", "nonzeros")], name
        assert found.frobenius_norm == pytest.approx(float(row["frobenius_norm"]), rel=1e-12), name
    assert read_system(AS_FOUND / "tiny_system")[1].tolist() == [3, 4, 4, 3]
    assert read_described(AS_FOUND / "illc1033.rra", any_shape=True).b[-1] == -29.17049148


def test_boeing_values():
    west = read_matrix(MATRICES / "west0479.mtx").toarray()
    for name in ("west0479.rua", "west0479.rb"):
        assert np.array_equal(read_matrix(MATRICES / name).toarray(), west)
    lund = read_matrix(MATRICES / "lund_a.rsa")
    assert (lund[146, 146], lund[145, 146]) == (0.12564106e6, 0.15405990e7)
    A, b = read_system(MATRICES / "utm300.rua")
    assert b[-1] == -0.392547043891108e-14
    # This matrix is published with columns of unit length.
    assert np.linalg.norm(A.toarray(), axis=0) == pytest.approx(1, rel=1e-12)
