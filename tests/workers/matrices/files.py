"""A small system, and ways to put it in a file."""

import tarfile
import zipfile
from io import BytesIO

import numpy as np
from scipy import sparse

A = np.array([[4, -1.5, 0, 0], [0, 5, 0.25, 0], [-2, 0, 6, 1], [0, 0, 3, 7]])
B = np.array([1.5, 0, -3, 4])
S = sparse.csc_array(A)


def saved(save, *arguments, **options):
    save(buffer := BytesIO(), *arguments, **options)
    return buffer.getvalue()


def tar(members):
    with tarfile.open(fileobj=(buffer := BytesIO()), mode="w") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, BytesIO(data))
    return buffer.getvalue()


def zipped(members):
    with zipfile.ZipFile(buffer := BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def triplets(matrix=A, line="{i} {j} {v}", base=1):
    entries = zip(*matrix.nonzero(), matrix[matrix != 0], strict=True)
    return "".join(line.format(i=i + base, j=j + base, v=v) + "\n" for i, j, v in entries)
