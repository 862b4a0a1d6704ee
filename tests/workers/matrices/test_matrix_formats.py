import bz2
import gzip
import lzma
import random
import re
import tracemalloc
from io import StringIO

import numpy as np
import pytest
from scipy import io, sparse

from tests.workers.matrices.files import A, B, S, saved, tar, zipped
from trimtab_protocol.errors import InputError
from trimtab_workers.matrices import unpacking
from trimtab_workers.matrices.reading import read_matrix, read_system, read_vector


def boeing(kind, layout, values, pointers="134", rows="122", side=""):
    """A 2 × 2 matrix, whose indices touch each other."""
    head = f"Title\n 3 1 1 1 {int(bool(side))}\n{kind} 2 2 {len(rows)} 0\n"
    formats = f"(9I1) (9I1) {layout} {layout}\n"
    return f"{head}{formats}{side}{pointers}\n{rows}\n{values}\n".encode()


def compressed_rows(**changes):
    parts = {"format": "csr", "shape": (2, 2), "data": [1, 2], "indices": [0, 1]}
    return saved(np.savez, **parts | {"indptr": [0, 1, 2]} | changes)


def tagged(kind, data):
    return np.array([kind, len(data)], "<u4").tobytes() + data + bytes(-len(data) % 8)


def numbers(code, *values):
    return tagged({"i4": 5, "f8": 9}[code], np.array(values, "<" + code).tobytes())


def variable(flags, shape, *parts, name=b"A"):
    heading = numbers("i4", flags, 0) + numbers("i4", *shape) + tagged(1, name)
    return tagged(14, heading + b"".join(parts))


def matlab(*variables):
    return b"MATLAB".ljust(124) + b"\0\1IM" + b"".join(variables)


CELL, STRUCT, SPARSE, DENSE, LOGICAL, COMPLEX = 1, 2, 5, 6, 0x200, 0x800
ROWS, STARTS, PAIR = numbers("i4", 0, 1), numbers("i4", 0, 1, 2), numbers("f8", 3, 4)
io.hb_write(text := StringIO(), S)
MARKET, MARKET_B = saved(io.mmwrite, S), saved(io.mmwrite, B[:, None])
PROBLEM = {"Problem": {"title": "t", "A": S, "id": 7, "aux": {"c": A}, "b": np.c_[B, B + 1]}}
FAMILY = {"m/m_x.mtx": MARKET, "m/m_b.mtx": MARKET_B, "m/m.mtx": MARKET, "m/._m.mtx": b"?"}
ALONE = {
    "market": MARKET,
    "boeing": text.getvalue().encode(),
    "gzip": gzip.compress(MARKET, mtime=0),
    "bzip2": bz2.compress(MARKET),
    "xz": lzma.compress(MARKET),
    "zip": zipped({"../outside": MARKET}),
    "npy": saved(np.save, np.asfortranarray(A, ">f4")),
    "mat": saved(io.savemat, {"K": A, "n": 4, "note": "text"}),
    **{f: saved(sparse.save_npz, S.asformat(f)) for f in ("csr", "csc", "coo", "dia")},
    "bsr": saved(sparse.save_npz, S.tobsr((2, 2))),
}
WITH_B = {
    "tar": tar(FAMILY | {"m/README.txt": b"text"}),
    "tar.gz": gzip.compress(tar({"m/m.rb": ALONE["boeing"], "m/m_b.mtx": MARKET_B}), mtime=0),
    "family.zip": zipped(FAMILY),
    "npz": saved(np.savez, A=A, b=B),
    "problem": saved(io.savemat, PROBLEM),
    "packed problem": saved(io.savemat, PROBLEM, do_compression=True),
    "mat.xz": lzma.compress(saved(io.savemat, {"A": S, "M": S, "b": B})),
}
FILES = ALONE | WITH_B
FUSED = boeing("RUA", "(3D7.2)", "-.15D+1-.20D+00.30D+1\n0.70D+1-.80D+1", side="FNN 1\n")


@pytest.mark.parametrize("name", FILES)
def test_formats_are_told_by_content(write, name):
    matrix, b = read_system(write(FILES[name]))
    assert (matrix.dtype, matrix.toarray().tolist()) == (float, A.tolist())
    assert b.tolist() == (B if name in WITH_B else A.sum(axis=1)).tolist()


def test_complex_and_logical_values(write):
    for M in (S * (1 + 2j), S != 0):
        mats = (saved(io.savemat, {"A": form}) for form in (M, M.toarray()))
        for content in (saved(sparse.save_npz, M), *mats):
            assert np.array_equal(read_matrix(write(content)).toarray(), M.toarray())


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        (("RSA", "(3F4.1)", " 1.0-2.0 3.0"), [[1, -2], [-2, 3]]),
        (("rza", "(3F4.1)", " 2.0", "122", "2"), [[0, -2], [2, 0]]),
        (("CHA", "(4F3.0)", " 1. 0. 2. 5.\n 3. 0."), [[1, 2 - 5j], [2 + 5j, 3]]),
        (("PSA", "", ""), [[1, 1], [1, 1]]),
        (("iua", "(3I2)", "10-230"), [[10, 0], [-2, 30]]),
        (("RUA", "(1P,3E8.2)", "1.50E+00    25.01.00-100"), [[1.5, 0], [2.5, 1e-100]]),
        (("RUA", "(3(1X,1PD7.1))", " 1.5D 01 2.0d-01 3.0D+00"), [[15, 0], [0.2, 3]]),
        (("RUA", "(3F4.2)", " 150-2501.25"), [[1.5, 0], [-2.5, 1.25]]),
    ],
)
def test_boeing_forms(write, parts, expected):
    assert read_matrix(write(boeing(*parts))).toarray().tolist() == expected


def test_leftover_fields_after_a_boeing_part(write):
    content = boeing("RUA", "(5F4.1)", " 1.0-2.0 3.0    57D1", pointers="134 7", rows="12299")
    content = content.replace(b"2 2 5", b"2 2 3")
    assert read_matrix(write(content)).toarray().tolist() == [[1, 0], [-2, 3]]


@pytest.mark.parametrize(
    "content",
    [
        b"%%MatrixMarket matrix coordinate real general\n2 2 4000000\n1 1 1\n",
        b"%%MatrixMarket matrix array real symmetric\n3000 3000\n1\n",
        FUSED.replace(b"2 2 3", b"2 2 4000000"),
        FUSED.replace(b"2 2 3", b"2 4000000 3"),
        FUSED.replace(b"FNN 1", b"FNN 2000000"),
        ALONE["npy"].replace(b"4), }" + b" " * 6, b"4000000), }"),
        matlab(np.array([14, 2**27], "<u4").tobytes()),
        np.array([0, 4000, 4000, 0, 2], "<i4").tobytes() + b"A\0",
        np.array([1211216, 2**31 - 1, 2**31 - 1, 2**31 - 1], ">i4").tobytes(),
        np.array([1211216, 2**62, 2**62, -1], ">i8").tobytes(),
        b"9000000000 9000000000 9000000000\n1 1 1\n",
        b"0 9000000000 0 9000000000\n0 0 1\n",
    ],
    ids=range(12),
)
def test_a_size_that_the_file_cannot_hold_takes_no_memory(write, content):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"upload.*announces"):
            read_system(write(content))
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


def test_no_error_quotes_bytes(write):
    choose = random.Random(0)
    starts = [
        b"",
        b"1 2 3\n",
        MARKET[:22],
        MARKET[:60],
        ALONE["gzip"],
        ALONE["npy"][:10],
        b"PK\3\4",
    ]
    for start in starts * 20:
        with pytest.raises(InputError) as refusal:
            read_system(write(start + choose.randbytes(200)))
        assert str(refusal.value).isprintable()
        assert not re.search(r"\\x|\ufffd", str(refusal.value))


def test_boeing_right_hand_sides(write):
    for content in (FUSED, FUSED.replace(b"\n", b"\r\n"), FUSED.decode().encode("utf-16")):
        matrix, b = read_system(write(content))
        assert (matrix.toarray().tolist(), b.tolist()) == ([[-1.5, 0], [-0.2, 3]], [7, -8])
    content = boeing("RUA", "(3F3.0)", " 1. 2. 3.\n12\n2\n 9.", side="MNN 1 1\n")
    assert read_system(write(content))[1].tolist() == [0, 9]


@pytest.mark.parametrize("b", [B, B * (1 - 2e-9j)])
def test_vectors(write, b):
    for content in (
        *(saved(np.save, b), saved(np.savez, b), saved(io.savemat, {"f": b})),
        *(saved(np.savetxt, b, header="load"), saved(np.savetxt, [b])),
        saved(sparse.save_npz, sparse.coo_array(b)),
    ):
        assert read_vector(write(content)).tolist() == b.tolist()


@pytest.mark.parametrize("text", [b"1\n2,5\n", b"1 7\n2 8\n", b"1 2\n3\n", b"1\nnan\n"])
def test_doubtful_columns(write, text):
    with pytest.raises(InputError, match="upload, line 2"):
        read_vector(write(text))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(600), "truncated or damaged"),
        (saved(io.savemat, {"K": S, "M": S}), "several candidates: 'K', 'M'"),
        (saved(io.savemat, {"note": "text"}), "no matrix"),
        (tar({"a.mtx": MARKET, "b.mtx": MARKET}), "several candidates"),
        (saved(np.savez, A=S), "pickled"),
        (saved(np.save, A * np.nan), r"entry \(1, 1\) is nan"),
        (ALONE["npy"].replace(b"4), }" + b" " * 15, b"4" + b"0" * 15 + b"), }"), "GiB"),
        (compressed_rows(indices=[0, 2**32]), "outside the matrix"),
        (compressed_rows(indptr=[0, 9, 2]), "pointers"),
        (compressed_rows(shape=(2, 10**15)), "GB of memory"),
        (FUSED.replace(b"2 2 3", b"2 2 " + b"9" * 15), "line 3: .*GB of memory"),
        (FUSED.replace(b"RUA", b"RUE"), "elemental"),
        (FUSED.replace(b"122", b"132"), "line 7: the index '3'"),
        (FUSED[:-3], "truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(write, content, message):
    with pytest.raises(InputError, match=f"upload.*{message}"):
        read_system(write(content))


@pytest.mark.parametrize(
    ("flags", "shape", "parts", "message"),
    [
        # SciPy crashes on these.
        (DENSE, (2, 1), [tagged(0, bytes(16))], "unknown type"),
        (DENSE | COMPLEX, (2, 1), [PAIR], "a part is missing"),
        (SPARSE, (2, 2), [ROWS, STARTS], "a part is missing"),
        # It allocates what a tag announces.
        (DENSE, (2, 1), [b"\x09\0\0\0\xf8\xff\xff\xff"], "ends early"),
        # It returns a matrix for these.
        (DENSE | COMPLEX, (2, 1), [PAIR, numbers("f8", 1)], "values do not fit"),
        (SPARSE, (2, 2), [numbers("i4", 0, 200), STARTS, PAIR], "outside the matrix"),
        (SPARSE, (2, 2), [numbers("f8", 0, 1.5), STARTS, PAIR], "not whole numbers"),
        (SPARSE, (2, 2), [ROWS, numbers("i4", 0, 200, 2), PAIR], "pointers"),
        (SPARSE, (2, 1), [ROWS, STARTS, PAIR], "pointers"),
        (SPARSE | COMPLEX, (2, 2), [ROWS, STARTS, PAIR, numbers("f8", 1)], "damaged"),
        # It refuses this too.
        (DENSE, (1, 1), [PAIR], "values do not fit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_matlab_arrays(write, flags, shape, parts, message):
    content = matlab(variable(flags, shape, *parts), variable(DENSE, (2, 1), PAIR, name=b"b"))
    with pytest.raises(InputError, match=f"upload.*{message}"):
        read_system(write(content))


def test_a_whole_real_part_does_not_round_the_imaginary_part(write):
    content = matlab(
        variable(DENSE | COMPLEX, (1, 1), numbers("i4", 2**24 + 1), numbers("f8", 0.1))
    )
    assert read_vector(write(content)).tolist() == [2**24 + 1 + 0.1j]


def test_logical_bytes_tagged_as_doubles(write):
    content = matlab(variable(SPARSE | LOGICAL, (2, 2), ROWS, STARTS, tagged(9, b"\1\1")))
    assert read_matrix(write(content)).toarray().tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize("flags", [CELL, STRUCT])
def test_other_matlab_variables_are_not_loaded(write, flags):
    vast = variable(flags, (2**31 - 1, 2), numbers("i4", 2), tagged(1, b"x\0"), name=b"vast")
    assert read_vector(write(matlab(vast, variable(DENSE, (2, 1), PAIR)))).tolist() == [3, 4]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, None])
def test_the_unpacked_size_is_limited(write, monkeypatch, pack):
    monkeypatch.setattr(unpacking, "LARGEST_UNPACKED", 20_000)
    large = np.eye(100)
    market = saved(io.mmwrite, large, symmetry="general", precision=5)
    contents = [
        zipped({"a": market}),
        saved(np.savez_compressed, large),
        saved(io.savemat, {"A": large}, do_compression=True),
    ]
    for content in map(pack, (market, tar({"a": market}))) if pack else contents:
        assert len(content) < 20_000
        with pytest.raises(InputError, match="unpacks to more"):
            read_matrix(write(content))


@pytest.mark.parametrize("name", [*FILES, "fused"])
def test_damage_gives_one_clear_error(write, name):
    choose, refusals = random.Random(name), []
    for _ in range(100):
        content = bytearray(FILES.get(name, FUSED))
        at = choose.randrange(len(content.rstrip(b"\0")))
        span = choose.choice([0, 1, 1, 1, 4, len(content)])
        content[at : at + span] = choose.choices(b"\0\1\x0e\x7f\xff 9-.\n", k=span % 5 or 1)
        try:
            matrix, b = read_system(write(content))
        except InputError as error:
            refusals.append(str(error))
            continue
        matrix.check_format()
        assert np.isfinite([*matrix.data, *b]).all()
        if name in ("gzip", "bzip2", "xz", "zip", "csr", "dia", "tar.gz", "mat.xz"):
            assert np.array_equal(matrix.toarray(), A), "a checksum went unread"
    assert len(refusals) > 10
    assert all("upload" in text and "\n" not in text for text in refusals)
