import gzip
import lzma

import numpy as np
import pytest

from tests.workers.matrices.files import A, B, saved, triplets
from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.reading import read_described, read_matrix, read_system, read_vector
from trimtab_workers.matrices.text import source

Z = A * (1 - 2j)
LOWER = np.tril(A)


def dense(delimiter, matrix=A, label=""):
    rows = (label.format(i) + delimiter.join(map(str, row)) for i, row in enumerate(matrix))
    return "\n".join(rows) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        triplets(),
        triplets(base=0),
        triplets(line="{i},{j},{v}"),
        triplets(line="{i}, {j}, {v},"),
        triplets(line='"{i}";"{j}";"{v}"'),
        triplets(line="{i}\t{j}\t{v}\r"),
        triplets(line="{i} {j}\t{v}"),
        triplets(line="{i};{j};{v}").replace(".", ","),
        triplets().replace(".", ","),
        triplets(line="  {i:.7e}  {j:.7e}  {v:.7e}") + "4.0e+00 4.0e+00 0.0e+00\n",
        triplets(line="{i} {j} {v:.3e} % note\n").replace("e+", "D+"),
        "# Stiffness\nRun of 2024\nrow,col,value\n" + triplets(line="{i},{j},{v}"),
        "Value;Column index;Row index\n" + triplets(line="{v};{j};{i}"),
        ",row,col,data\n" + triplets(line="7,{i},{j},{v}", base=0),
        '"i" "j" "x"\n' + triplets(line='"7" {i} {j} {v}'),
        "% Size = 4 4\nzzz = zeros(9,3);\nzzz = [\n" + triplets() + "];\n M = spconvert(zzz);\n",
        "4 4 9\n" + triplets(),
        "4 4 9\n" + triplets(base=0),
        "rows cols nnz\n4 4 9\n" + triplets(),
        "4 4\n" + triplets(),
        "4 9\n" + triplets(),
        "% Made by hand\n%%MatrixMarket matrix coordinate real general\n4 4 9\n" + triplets(),
        dense(","),
        dense(" ").rstrip(),
        dense(";").replace(".", ",").replace("-", "−"),
        "a\tb\tc\td\n" + dense("\t"),
        "0,1,2,3\n" + dense(","),
        ",0,1,2,3\n" + dense(",", label="{},"),
        "node,a,b,c,d\n" + dense(",", label="n{},"),
    ],
)
def test_ways_to_write_a_matrix(write, text):
    plain = text.encode()
    for content in (plain, text.encode("utf-16"), gzip.compress(plain), lzma.compress(plain)):
        assert read_matrix(write(content)).toarray().tolist() == A.tolist()


@pytest.mark.parametrize(
    "text",
    [
        triplets(Z, "{i} {j} {v.real} {v.imag}"),
        triplets(Z, "{i},{j},{v}"),
        "4 4 9\n" + triplets(Z, "{i} {j} {v.real} {v.imag}"),
        "imag,real,i,j\n" + triplets(Z, "{v.imag},{v.real},{i},{j}"),
        saved(np.savetxt, Z),
        dense(",", Z).replace("j", "i").replace("(", "").replace(")", ""),
    ],
)
def test_complex_values(write, text):
    assert read_matrix(write(text)).toarray().tolist() == Z.tolist()


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        (
            "1 1 5\n2 2 6\n3 3 7\n",
            {"dense": [[1, 1, 5], [2, 2, 6], [3, 3, 7]], "triplets": np.diag([5, 6, 7])},
        ),
        (
            "2 2 2\n1 1 5\n2 2 6\n",
            {"dense": [[2, 2, 2], [1, 1, 5], [2, 2, 6]], "size-line": np.diag([5, 6])},
        ),
        ("2 2 9\n1 1 5\n1 2 6\n2 1 7\n", {"triplets": [[5, 6], [7, 9]]}),
        ("1 1\n1 2\n2 1\n3 3\n", {"triplets": [[1, 1, 0], [1, 0, 0], [0, 0, 1]]}),
        ("1,500;0\n0;2,250\n", {"decimal-comma": np.diag([1.5, 2.25])}),
        *(
            (
                start + triplets(half),
                {"symmetric": half + half.T - np.diag(A.diagonal()), "general": half},
            )
            for half in (LOWER, LOWER.T)
            for start in ("", "4 4 6\n")
        ),
        ("1 1 2\n2 2 3\n2 1 4\n3 1 5\n", {"symmetric": [[2, 4, 5], [4, 3, 0], [5, 0, 0]]}),
    ],
)
def test_an_ambiguity_names_the_options_that_settle_it(write, text, readings):
    with pytest.raises(InputError) as refusal:
        read_matrix(path := write(text))
    for option, expected in readings.items():
        assert f"{path}:{option}" in str(refusal.value)
        assert np.array_equal(read_matrix(f"{path}:{option}").toarray(), expected)


def test_a_second_ambiguity_keeps_the_first_answer(write):
    path = write("1 1 5\n2 1 6\n2 2 7\n")
    with pytest.raises(InputError, match=r"Is the matrix symmetric\?.*:triplets:symmetric"):
        read_matrix(f"{path}:triplets")


def test_a_small_table_that_triplets_would_leave_singular_is_dense(write):
    for table in ([[4, -1, 0], [-1, 4, -1], [0, -1, 4]], [[1, 2, 3], [4, 5, 6], [7, 8, 10]]):
        assert read_matrix(write(dense(",", table))).toarray().tolist() == table


def test_the_last_line_of_spconvert_gives_the_shape(write):
    assert read_matrix(write(triplets() + "6 6 0\n")).shape == (6, 6)


def test_options_give_the_base_and_the_header(write):
    assert read_matrix(f"{write(triplets())}:base=0").toarray()[1:, 1:].tolist() == A.tolist()
    column = write("0\n1.5\n2\n")
    assert read_vector(f"{column}:header").tolist() == [1.5, 2]


@pytest.mark.parametrize(
    "text",
    ["b\n1.5\n0\n-3\n4\n", "1.5,0,-3,4", "4 1\n1.5\n0\n-3\n4\n", ",0\n0,1.5\n1,0\n2,-3\n3,4\n"],
)
def test_vectors(write, text):
    assert read_vector(write(text)).tolist() == B.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("4 4 10\n" + triplets(), "line 1: the size line announces 10 entries, but 9 follow"),
        ("4 4 9\n" + triplets().replace("4 3", "5 3"), r"line 9: entry \(5, 3\) lies outside"),
        ("4 4 9\n" + triplets().replace("1 2", "0 2"), "lies outside"),
        (triplets().replace("4 3", "4.5 3"), "line 8: the index 4.5"),
        (triplets().replace("4 3", "-4 3"), "line 8: the index -4"),
        (triplets().replace("4.0", ""), "line 1: the line has 2 values"),
        (triplets().replace("0.25", ""), "line 4: the line has 2 values"),
        (triplets().replace("4.0", "about 4"), "line 1: the line has|'about'"),
        (triplets(A + 1, "{i} {j} {v:+.8e}")[:-6], "line 16: the file ends inside the number"),
        (triplets() + "1e15 1e15 0\n", "GB of memory"),
        ("id,i,j,v\n" + triplets(line="7,{i},{j},{v}"), "which holds what is unclear"),
        ("j,i,v,note\n" + triplets(line="{j},{i},{v},"), "4 headings"),
        ("1 2 3\n4 5 6\n7 8 9\n9 9 9\n", "4 × 3 numbers.*:dense or .*:triplets"),
        ("1,,2\n3,4,5\n6,7,8\n", "line 1: a cell is empty"),
        ("nan,nan\n1,2\n3,4\n", "line 1: 'nan' is not a finite number"),
        ("1,5;0\n0;2.5\n", "line 1: '1,5'"),
        ("b\nabout 1.5\n2\n", "line 2: 'about'"),
        ("Dear reader,\nthis is a letter.\n", "no rows of numbers"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=f"upload.*({message})"):
        read_matrix(write(text))


def test_lines_are_counted_across_plain_and_odd_blocks(write, monkeypatch):
    monkeypatch.setattr(source, "BLOCK", 300)
    matrix = np.random.default_rng(0).standard_normal((20, 20))
    lines = triplets(matrix).splitlines()
    lines[100] += "\n\n# a comment"
    assert np.array_equal(read_matrix(write("\n".join(lines))).toarray(), matrix)
    lines[300] = "0.5 1 1"
    with pytest.raises(InputError, match=r"line 303: the index 0\.5"):
        read_matrix(write("\n".join(lines)))


def test_a_pattern_and_a_dense_triangle_get_warnings(write, caplog):
    read_system(write("%%MatrixMarket matrix coordinate pattern general\n1 1 1\n1 1\n"))
    assert "no values" in caplog.text
    path = write(dense(",", LOWER))
    assert f"{path}:symmetric" in read_described(path).warnings[0]
    assert read_described(f"{path}:general").warnings == ()
