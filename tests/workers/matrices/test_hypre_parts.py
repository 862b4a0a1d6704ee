import gzip

import numpy as np
import pytest

from tests.workers.matrices.files import A, B, tar, triplets
from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.reading import read_matrix, read_system, read_vector


def parts(matrix=A, cuts=(0, 2, 2, 3, 4), base=0, line="{i} {j} {v:.14e}"):
    """One rank owns no rows."""
    files = {}
    for rank in range(len(cuts) - 1):
        start, end = cuts[rank : rank + 2]
        own = np.zeros_like(matrix)
        own[start:end] = matrix[start:end]
        span = f"{start + base} {end + base - 1}"
        files[f"A.IJ.{rank:05}"] = f"{span} {span}\n{triplets(own, line, base)}".encode()
        values = "".join(f"{row + base} {B[row]:.14e}\n" for row in range(start, end))
        files[f"b.IJ.{rank:05}"] = f"{span}\n{values}".encode()
    return files


@pytest.fixture
def folder(write, tmp_path):
    def folder(files):
        for name, content in files.items():
            write(content, name)
        return tmp_path

    return folder


@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize("ending", ["", ".00000", ".00001", ".00003"])
def test_any_part_or_the_stem_reads_all(folder, base, ending):
    home = folder(parts(base=base))
    matrix, b = read_system(home / f"A.IJ{ending}", home / f"b.IJ{ending}")
    assert (matrix.toarray().tolist(), b.tolist()) == (A.tolist(), B.tolist())


def test_compressed_archived_and_renamed_parts(folder, write):
    home = folder({f"{name}.gz": gzip.compress(text) for name, text in parts().items()})
    archive, whole = write(gzip.compress(tar(parts())), "run.tgz"), parts(cuts=(0, 4))
    for matrix, side in (
        (home / "A.IJ", home / "b.IJ.00002.gz"),
        (f"{archive}:member=A.IJ", f"{archive}:member=b.IJ.00001"),
        (write(whole["A.IJ.00000"], "K"), write(whole["b.IJ.00000"], "f")),
    ):
        assert read_matrix(matrix).toarray().tolist() == A.tolist()
        assert read_vector(side).tolist() == B.tolist()


def test_a_complex_build(folder):
    home = folder(parts(A * (1 + 2j), line="{i} {j} {v.real:.14e} , {v.imag:.14e}"))
    assert np.array_equal(read_matrix(home / "A.IJ").toarray(), A * (1 + 2j))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A.IJ.00000": None}, r"A\.IJ\.00000 is missing"),
        ({"A.IJ.00001": None}, r"A\.IJ\.00001 is missing"),
        ({"A.IJ.00003": None}, r"entry at \(2, 3\), so a part is missing"),
        ({"A.IJ.00004": b"3 3 3 3\n3 3 1\n"}, "parts of one run"),
        ({"A.IJ.00000": b"0 1 0 1\n0 0 4\n0 1 2\n"}, "truncated"),
        ({"A.IJ.00003": b""}, "00003 is empty"),
        ({"A.IJ.00003": b"3 3 3 3\n3 3 1\n3 3 2\n"}, "twice"),
    ],
)
def test_refusals(folder, changes, message):
    home = folder({name: text for name, text in (parts() | changes).items() if text is not None})
    with pytest.raises(InputError, match=message):
        read_matrix(home / "A.IJ.00002")


def test_a_later_part_alone_is_refused(write):
    with pytest.raises(InputError, match="begins at row 3"):
        read_matrix(write(parts()["A.IJ.00003"]))


def test_numbered_files_of_another_format_are_not_parts(folder):
    home = folder({"step.00001": triplets(), "step.00002": triplets(2 * A)})
    assert np.array_equal(read_matrix(home / "step.00002").toarray(), 2 * A)
