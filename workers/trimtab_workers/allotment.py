"""What one run is given: cores, GPUs and memory."""

import re
from dataclasses import dataclass

from trimtab_protocol.errors import InputError

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
MPI_LAUNCHER = re.compile(r"(mpiexec|mpirun)([._-]\w+)?|orterun|prterun|oshrun")

_SIZE = re.compile(r"(\d+\.?\d*(?:e\d+)?|\.\d+) ?(?:([kmgt])(i?b?)|b?)")
_PREFIXES = "kmgt"


@dataclass(frozen=True)
class Allotment:
    """The resources of one run.

    With `is_whole`, the `cpus` are all that the machine has. `memory` is in bytes.
    """

    cpus: int = 1
    is_whole: bool = False
    gpus: int = 0
    memory: int | None = None


def bytes_in(option: str, size: object) -> int:
    """The bytes in a number, or in text such as 4G. G and GiB are 2**30, and GB is 10**9."""
    found = _SIZE.fullmatch(str(size).strip().lower().replace("e+", "e"))
    count = 0.0
    if found:
        number, prefix, ending = found.groups()
        base = 1000 if ending == "b" else 1024
        count = float(number) * (base ** (_PREFIXES.index(prefix) + 1) if prefix else 1)
    # A bare 512 or 4 was surely meant to have a unit.
    if not 2**16 <= count < 2**63:
        raise InputError(f"{option}: {size!r} is not a usable size; write it like 512M or 4G")
    return int(count)


def size_in_words(count: int) -> str:
    return f"{count / 2**30:.2f} GiB" if count >= 2**30 else f"{count / 2**20:.0f} MiB"
