"""A vector as plain text: one number on each line, or all on one line."""

import re
from array import array

import numpy as np

from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.contents import Contents, from_dense
from trimtab_workers.matrices.lines import Lines

# As numpy.savetxt writes it, or with MATLAB's i.
_COMPLEX = re.compile(rb"\(?(.*[\d.])([+-][\d.].*)[ij]\)?")


def read_column(lines: Lines) -> Contents:
    parts, rows = array("d"), 0
    while (words := lines.words()) is not None:
        if not (words := b" ".join(words).partition(b"#")[0].split()):
            continue
        if rows and (len(words) > 1 or len(parts) > 2 * rows):
            raise lines.error("the file has several columns. Write one value on each line.")
        for word in words:
            pair = _COMPLEX.fullmatch(word) if len(word) < 200 else None
            parts.extend(map(lines.number, pair.groups()) if pair else (lines.number(word), 0))
        rows += 1
    if not rows:
        raise InputError(f"{lines.name} is empty. Write one value on each line.")
    values = np.frombuffer(parts, complex)
    column = from_dense(values if values.imag.any() else values.real, lines.name)
    return Contents(column, None, "text column")
