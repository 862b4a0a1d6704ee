import gzip
import random
import re

import numpy as np
import pytest
from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.reading import read_matrix, read_system, read_vector
from trimtab_workers.matrices.text import lines, plain, source

BANNER = "%%MatrixMarket matrix "
GENERAL = BANNER + "coordinate real general\n"
SAMPLE = GENERAL + "% café\n2 2 3\n1 1 1.5\n2 1 -2e-1\n2 2 3\n"
SAMPLE_VALUES = [[1.5, 0], [-0.2, 3]]


@pytest.fixture(params=[0, 2**30], ids=["by SciPy", "by line"])
def write(tmp_path, request, monkeypatch):
    monkeypatch.setattr(lines, "WORTH_SCIPY", request.param)

    def write(content, name="a.mtx"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "content",
    [
        SAMPLE,
        SAMPLE.rstrip(),
        SAMPLE.rstrip() + " ",
        SAMPLE.rstrip() + "\r",
        SAMPLE.rstrip() + "D0",
        SAMPLE.replace("\n2 1", "\n+2 +1"),
        "\n" + SAMPLE.replace("\n", " \n\n"),
        SAMPLE.replace("\n", "\r\n") + "\x1a",
        SAMPLE.replace("\n", "\r"),
        SAMPLE.replace(" ", "\t").upper(),
        SAMPLE.replace("1.5\n", "1.5 % first\n% second\n"),
        gzip.compress(SAMPLE.encode(), mtime=0),
        *(SAMPLE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
    ],
)
def test_ways_to_save_a_file(write, content):
    assert read_matrix(write(content)).toarray().tolist() == SAMPLE_VALUES


@pytest.mark.parametrize(
    ("word", "value"),
    [
        *[("1.5D-2", 0.015), ("+2.5", 2.5), (".5", 0.5), ("-5.", -5), ("5.e1", 50)],
        *[("1.5-100", 1.5e-100), ("1e-999", 0), ("1" + "0" * 200, 1e200), ("1E+002", 100)],
        *[("1.5d2", 150), ("1.5Q2", 150), ("1.5+100", 1.5e100), ("1e3", 1000)],
    ],
)
@pytest.mark.parametrize("field", ["real", "integer"])
def test_ways_to_write_a_number(write, field, word, value):
    text = f"{BANNER}coordinate {field} general\n2 2 2\n1 1 {word}\n2 2 {word}\n"
    assert read_matrix(write(text)).diagonal().tolist() == [value, value]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("coordinate real general\n1 1 2\n1 1 2\n1 1 3", [[5]]),
        ("coordinate real general\n1 1 0", [[0]]),
        ("coordinate pattern symmetric\n2 2 2\n1 1\n2 1", [[1, 1], [1, 0]]),
        ("coordinate real symmetric\n2 2 2\n1 2 7\n2 1 7", [[0, 7], [7, 0]]),
        ("coordinate real symmetric\n3 3 2\n1 2 7\n3 1 8", [[0, 7, 8], [7, 0, 0], [8, 0, 0]]),
        ("coordinate real skew-symmetric\n2 2 1\n2 1 7", [[0, -7], [7, 0]]),
        ("coordinate complex hermitian\n2 2 1\n2 1 1 2", [[0, 1 - 2j], [1 + 2j, 0]]),
        ("array real general\n2 2\n1\n2\n3\n4", [[1, 3], [2, 4]]),
        ("array complex symmetric\n2 2\n1 0\n2 1\n3 0", [[1, 2 + 1j], [2 + 1j, 3]]),
        ("array real skew-symmetric\n3 3\n1\n2\n3", [[0, -1, -2], [1, 0, -3], [2, 3, 0]]),
    ],
)
def test_forms(write, text, expected):
    assert read_matrix(write(BANNER + text + "\n")).toarray().tolist() == expected


@pytest.mark.parametrize(
    "text",
    [
        "matrix array real general\n2 1\n0\n4",
        "matrix coordinate real general\n1 2 1\n1 2 4",
        "vector array real general\n2\n0\n4",
        "vector coordinate real general\n2 2\n2 1\n2 3",
        "vector coordinate real general\n2\n1 0\n2 4",
    ],
)
def test_right_hand_sides(write, text):
    _, b = read_system(write(SAMPLE), write(f"%%MatrixMarket {text}\n", "b.mtx"))
    assert b.tolist() == [0, 4]


def test_b_comes_from_the_matrix_file_or_is_the_row_sums(write):
    assert read_system(write(SAMPLE))[1].tolist() == [1.5, 2.8]
    extended = SAMPLE.replace("2 2 3\n", "2 2 3 1 1\n", 1) + "1 7\n2 8\n1 0\n2 0\n"
    assert read_system(write(extended))[1].tolist() == [7, 8]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("%%MatrixMarket\n1 1 1\n1 1 1\n", "line 1: found '%%MatrixMarket'"),
        (b"BZh91AY", "truncated or damaged"),
        pytest.param(b"x" * 2**21, "over a megabyte", id="one long line"),
        (gzip.compress(SAMPLE.encode(), mtime=0)[:-6], "truncated or damaged"),
        (BANNER + "coordinate quaternion general\n", "'quaternion' where it needs"),
        (BANNER + "coordinate real\n1 1 1\n1 1 1\n", "one of: general"),
        (GENERAL, "before its size line"),
        (GENERAL + "2 2\n", "line 2: the size line"),
        (GENERAL + "0 0 0\n", "at least one row"),
        (GENERAL + "2 3 1\n1 1 1\n", "2 × 3 matrix, which is not square"),
        (GENERAL + f"2 2 {10**15}\n", "GB of memory"),
        (GENERAL + f"{10**30} {10**30} 1\n", "GB of memory"),
        (GENERAL + f"{10**7} {10**7} 1\n1 1 1\n", "leaves rows empty"),
        (GENERAL + "2 2 2\n1 1 1\n", "ends after 1 of its 2 entries"),
        (GENERAL + "2 2 2\n1 1 1\n2 2", "line 4: expected row, column, value"),
        (GENERAL + "1 1 9\n" + "1 1 1.2500e+03\n" * 8 + "1 1 1.25", "ends inside the number"),
        (GENERAL + "2 2 1\n1 1 1\n2 2 1\n", "line 4: the file goes on"),
        (GENERAL + "2 2 1\n1 1 1 5\n", "line 3: expected"),
        (GENERAL + "2 2 1\n1 1.5\n", "line 3: expected"),
        (GENERAL + "2 2 1\n1 1-5\n", "line 3: expected"),
        (GENERAL + "2 2 1\n1 1 1\r2 2 2\n", "line 3: expected"),
        (BANNER + "coordinate pattern general\n2 2 1\n1 1 5\n", "line 3: expected"),
        (BANNER + "coordinate complex general\n2 2 1\n1 1 1-2\n", "line 3: expected"),
        (BANNER + "array real general\n1 1\n1 2\n", "line 3: expected"),
        (BANNER + "array real symmetric\n2 2\n1\n2\n", "ends after 2 of its 3 entries"),
        (GENERAL + "2 2 1\n1 1.0 1\n", "line 3: the index '1.0'"),
        (GENERAL + "2 2 1\n1 1 1e-9999999999\n", "line 3: .* is not a finite number"),
        (GENERAL + "2 2 1\n1 1 1x", "line 3: '1x' is not a finite number"),
        (GENERAL + "2 2 1\n0 1 1\n", "line 3: the index '0'"),
        (GENERAL + "2 2 1\n1 3 1\n", "line 3: the index '3'"),
        (GENERAL + f"2 2 1\n1 {2**32 + 1} 1\n", "line 3: the index"),
        (GENERAL + "1 1 2\n1 1 1e308\n1 1 1e308\n", "overflows"),
        (BANNER + "coordinate real symmetric\n2 2 2\n1 2 7\n2 1 8\n", r"\(1, 2\) contradicts"),
        (BANNER + "coordinate real skew-symmetric\n2 2 1\n2 2 7\n", r"\(2, 2\) contradicts"),
        *(
            (f"{GENERAL}2 2 2\n1 1 {word}\n2 2 1\n", "line 3: .* is not a finite number")
            for word in ("nan", "inf", "1e999", "2,5", "1.2.3", "1e", "1/2", "0x10", "1_0", "1-2")
        ),
        *(
            (f"{GENERAL}2 2 2\n1 1 1\n2 2 {word}\n", "line 4: .* is not a finite number")
            for word in ("1.5x", "1\0", "1e+", "1e5e5", "1e5.5", ".", "-.", ".e5", "+-1", "1e+-1")
        ),
    ],
)
def test_bad_files(write, content, message):
    with pytest.raises(InputError, match=rf"a\.mtx.*{message}"):
        read_system(write(content))


def test_bad_paths_and_right_hand_sides(write, tmp_path):
    for path in (tmp_path, tmp_path / "absent.mtx"):
        with pytest.raises(InputError, match="cannot be read"):
            read_matrix(path)
    with pytest.raises(InputError, match="not a vector"):
        read_vector(write(SAMPLE))
    with pytest.raises(InputError, match=r"b\.mtx has 1 values, but .*a\.mtx has 2 rows"):
        read_system(write(SAMPLE), write(BANNER + "array real general\n1 1\n1\n", "b.mtx"))


def test_plain_and_odd_lines_across_many_blocks(write, monkeypatch):
    monkeypatch.setattr(source, "BLOCK", 500)
    A = sparse.random_array((60, 60), density=0.3, rng=np.random.default_rng(0))
    rows = [f"{i + 1} {j + 1} {value:.17e}" for i, j, value in zip(*A.coords, A.data, strict=True)]
    rows[300] = rows[300].replace("e", "D")
    rows[600] += "\n% a comment\n"
    head = f"{GENERAL}60 60 {A.nnz}\n"
    assert (read_matrix(write(head + "\n".join(rows))) != A).nnz == 0
    rows[900] += "x"
    with pytest.raises(InputError, match="line 905:"):
        read_matrix(write(head + "\n".join(rows)))


def test_changed_lines_are_read_as_the_grammar_says(write, monkeypatch):
    monkeypatch.setattr(plain, "_SLICE", 80)
    index, number = rb"(\+?0*[1-9]\d*)\s+", rb"([+-]?(?:\d+\.?\d*|\.\d+)(?:[de][+-]?\d+)?)"
    grammar = re.compile(rb"\s*%b%b%b\s*" % (index, index, number), re.I)
    choose, outcomes = random.Random(0), set()
    for _ in range(1000):
        text = bytearray(b"12 3 -4.5e-1\n 1\t22  8 \r\n5 6 7.2\n")
        at = choose.randrange(len(text))
        text[at : at + choose.randint(0, 2)] = choose.choices(b"01 .eE+-\n\r\tD,", k=1)
        # The margin moves the change across the words of a mask and the slices of a block.
        rows = (b" " * choose.randrange(64) + b"9 9 9\n" + text).split(b"\n")
        found = {line: grammar.fullmatch(row) for line, row in enumerate(rows, 3) if row.strip()}
        path = write(f"{GENERAL}9999 9999 {len(found)}\n".encode() + b"\n".join(rows))
        wrong = [line for line, match in found.items() if not match]
        outcomes.add(min(wrong, default=None))
        if wrong:
            with pytest.raises(InputError, match=f"line {wrong[0]}:"):
                read_matrix(path)
            continue
        expected = {
            (int(match[1]) - 1, int(match[2]) - 1): float(match[3].replace(b"D", b"e"))
            for match in found.values()
        }
        assert dict(read_matrix(path).todok().items()) == expected, text
    assert outcomes == {None, 4, 5, 6, 7}


def test_numbers_are_rounded_as_python_does(write):
    rng = np.random.default_rng(0)
    values = rng.standard_normal(10_000) * 10.0 ** rng.integers(-320, 300, 10_000)
    words = [f"{value:.{digits}e}" for value in values for digits in (3, 15, 16, 18, 24)]
    words += [f"{2**53 + odd}{tail}" for odd in (1, 3) for tail in ("", ".0000000001")]
    path = write("\n".join([f"{BANNER}array real general\n{len(words)} 1", *words, ""]))
    assert read_vector(path).tolist() == list(map(float, words))


def test_an_array_keeps_the_sign_of_zero(write):
    matrix = read_matrix(write(BANNER + "array real symmetric\n1 1\n-0.0\n"))
    assert np.signbit(matrix.data).tolist() == [True]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("matrix coordinate real general\n2 1 2\n 1\t1  -.5 \r\n02 1 5.E+1\n", [-0.5, 50]),
        ("matrix coordinate real general\n2 1 2\n1 1 +1.5D+2\n2 1 1d-1\n", [150, 0.1]),
        ("matrix coordinate integer general\n2 1 1\n2 1 7\n", [0, 7]),
        ("matrix coordinate pattern general\n2 1 1\n2 1\n", [0, 1]),
        ("matrix array complex general\n2 1\n1 2\n3 -4\n", [1 + 2j, 3 - 4j]),
        ("vector coordinate real general\n2 1\n2 7\n", [0, 7]),
    ],
)
def test_scipy_reads_the_plain_lines(tmp_path, monkeypatch, text, expected):
    monkeypatch.setattr(lines, "WORTH_SCIPY", 0)
    monkeypatch.delattr(lines.Lines, "index")
    monkeypatch.delattr(lines.Lines, "number")
    (tmp_path / "b.mtx").write_bytes(b"%%MatrixMarket " + text.encode())
    assert read_vector(tmp_path / "b.mtx").tolist() == expected
