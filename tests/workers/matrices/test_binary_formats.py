"""PETSc's files, and MATLAB's of versions 4 and 7.3."""

import bz2
import gzip
import random
from io import BytesIO

import h5py
import numpy as np
import pytest
from scipy import io, sparse

from tests.workers.matrices.files import A, B, S, saved, tar
from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.reading import read_described, read_matrix, read_system, read_vector

Z = A * (1 + 2j)


def petsc(*objects, index="i4", scalar="f8", is_dense=False):
    content = b""
    for each in objects:
        if each.ndim == 1:
            integers, values = [1211214, len(each)], each
        elif is_dense:
            integers, values = [1211216, *each.shape, -1], each
        else:
            rows = sparse.csr_array(each)
            integers = [1211216, *each.shape, rows.nnz, *np.diff(rows.indptr), *rows.indices]
            values = rows.data
        content += np.array(integers, ">" + index).tobytes() + values.astype(">" + scalar).tobytes()
    return content


def matlab4(order, **variables):
    content = b""
    for name, value in variables.items():
        table, kind = value, 0
        if sparse.issparse(value):
            entries = value.tocoo()
            parts = [entries.data.real, entries.data.imag][: 1 + np.iscomplexobj(value)]
            last = [*value.shape, 0, 0][: 2 + len(parts)]
            table, kind = np.vstack([np.c_[entries.row + 1, entries.col + 1, *parts], last]), 2
        parts = [table.real, table.imag][: 1 + np.iscomplexobj(table)]
        header = [1000 * (order == ">") + kind, *table.shape, len(parts) - 1, len(name) + 1]
        content += np.array(header, order + "i4").tobytes() + name.encode() + b"\0"
        content += b"".join(part.astype(order + "f8").tobytes("F") for part in parts)
    return content


def matlab73(change=None, **variables):
    def numbers(values):
        pair = [("real", float), ("imag", float)]
        return np.ascontiguousarray(values).view(pair) if np.iscomplexobj(values) else values

    def store(group, name, value):
        if isinstance(value, dict):
            made, kind = group.create_group(name), "struct"
            for field in value.items():
                store(made, *field)
        elif sparse.issparse(value):
            made, kind = group.create_group(name), "double"
            made.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            made["data"] = numbers(value.data)
            made["ir"], made["jc"] = value.indices.astype("u8"), value.indptr.astype("u8")
        else:
            made = group.create_dataset(name, data=numbers(value.T), compression="gzip")
            kind = "char" if value.dtype == "u2" else "double"
        made.attrs["MATLAB_class"] = np.bytes_(kind)

    with h5py.File(buffer := BytesIO(), "w", userblock_size=512) as file:
        for variable in variables.items():
            store(file, *variable)
        if change:
            change(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + buffer.getvalue()[128:]


@pytest.mark.parametrize("is_dense", [False, True])
@pytest.mark.parametrize("scalar", ["f4", "f8", "c16"])
@pytest.mark.parametrize("index", ["i4", "i8"])
def test_petsc_builds(write, index, scalar, is_dense):
    matrix, build = Z if scalar == "c16" else A, {"index": index, "scalar": scalar}
    for objects in ([matrix], [matrix, B], [B, matrix], [matrix, 2 * matrix, B, 2 * B]):
        system = read_described(write(petsc(*objects, **build, is_dense=is_dense)))
        assert np.array_equal(system.A.toarray(), matrix)
        assert np.array_equal(system.b, B if objects[1:] else matrix.sum(axis=1))
        assert system.warnings == ()
    for objects in ([B], [matrix, B]):
        assert np.array_equal(read_vector(write(petsc(*objects, **build))), B)


def test_petsc_objects_are_chosen_by_number(write):
    path = write(petsc(A, B, 2 * A, 3 * B))
    matrix, b = read_system(f"{path}:variable=Mat2")
    assert (matrix.toarray().tolist(), b.tolist()) == ((2 * A).tolist(), (3 * B).tolist())
    assert read_vector(f"{path}:variable=Vec2").tolist() == (3 * B).tolist()


def test_petsc_complex_in_single_precision_is_ambiguous(write):
    path = write(petsc(Z, B, scalar="c8"))
    with pytest.raises(InputError, match=r"upload:scalar=float64 or .*upload:scalar=complex64"):
        read_matrix(path)
    assert np.array_equal(read_matrix(f"{path}:scalar=complex64").toarray(), Z)
    with pytest.raises(InputError, match="float32 do not fill"):
        read_matrix(f"{path}:scalar=float32")


def test_petsc_doubles_are_not_ambiguous(write):
    noise = np.random.default_rng(0).standard_normal((9, 9))
    for matrix in (noise, noise.astype("f4").astype(float), A / 3, A / 10):
        assert np.array_equal(read_matrix(write(petsc(matrix))).toarray(), matrix)


def test_petsc_warnings(write):
    assert "has 3 values" in read_described(write(petsc(A, B[:3]))).warnings[0]
    assert "upload:symmetric" in read_described(write(petsc(np.triu(A)))).warnings[0]


@pytest.mark.parametrize("cut", [3, 8, 45, 100])
def test_a_cut_petsc_file_is_refused(write, cut):
    with pytest.raises(InputError, match="truncated"):
        read_system(write(petsc(A, B)[:-cut]))


@pytest.mark.parametrize("matrix", [A, Z, S, S * 1j])
def test_matlab_versions(write, matrix):
    variables, text = {"K": matrix, "b": B[:, None]}, np.ones((5, 5), "u2")
    for content in (
        *(matlab4(order, **variables) for order in "<>"),
        saved(io.savemat, variables | {"note": "text"}, format="4"),
        matlab73(**variables, note=text),
        matlab73(Problem={"A": matrix, "b": B[:, None]}, M=A),
    ):
        for packed in (content, gzip.compress(content), tar({"K": content})):
            found, b = read_system(write(packed))
            assert (found != sparse.csr_array(matrix)).nnz == 0
            assert b.tolist() == B.tolist()


def test_a_petsc_info_file_is_ignored(write):
    files = {"K": petsc(A, B), "K.info": b"-matload_block_size 1\n"}
    assert read_system(write(bz2.compress(tar(files))))[1].tolist() == B.tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.create_dataset("A", (10**6, 10**6), float), "cannot hold"),
        (lambda file: file.create_dataset("A", (2, 2), float, external="other"), "other files"),
        (lambda file: file.update(A=h5py.ExternalLink("other", "A")), "no matrix"),
        (lambda file: file.create_group("A").attrs.update(MATLAB_sparse=2), "lacks a part"),
    ],
)
def test_hdf5_refusals(write, change, message):
    with pytest.raises(InputError, match=f"upload.*{message}"):
        read_matrix(write(matlab73(change)))


@pytest.mark.parametrize(
    "whole",
    [petsc(A, B), petsc(Z, B, index="i8", scalar="c16"), matlab4(">", A=S, b=B[:, None])],
    ids=["PETSc", "PETSc, complex", "MATLAB v4"],
)
def test_damage_gives_one_clear_error(write, whole):
    choose, refusals = random.Random(0), []
    for _ in range(300):
        content = bytearray(whole)
        content[choose.randrange(len(content))] = choose.choice(b"\0\1\x7f\x80\xff")
        try:
            read_system(write(content))[0].check_format()
        except InputError as error:
            refusals.append(str(error))
    assert len(refusals) > 30
    assert all("upload" in text and text.isprintable() for text in refusals)
