"""The input that each run of a command gets."""

import atexit
import fcntl
import os
import shutil
import stat
import struct
import tempfile
import termios
from pathlib import Path

from trimtab_protocol.errors import InputError

_COPY = "trimtab-stdin-"


def input_file(given: str | None, folder: Path, *, runs_here: bool) -> str | None:
    """A path that every run can open. What can be read only once is copied."""
    if given is None or "{" in given:
        return given
    path = Path("/dev/stdin") if given == "-" else (folder / Path(given).expanduser()).absolute()
    try:
        mode = path.stat().st_mode
        is_ours_alone = path.is_relative_to("/dev/fd") or path.parts[1:2] == ("proc",)
        is_lasting = stat.S_ISREG(mode) or stat.S_ISCHR(mode)
        if is_lasting and not is_ours_alone and path != Path("/dev/stdin"):
            path.open("rb").close()
            return str(path)
        if not runs_here:
            raise InputError("stdin: other nodes cannot read this; name a file that they all have")
        with open(os.dup(0) if path == Path("/dev/stdin") else path, "rb") as source:
            handle, copy = tempfile.mkstemp(prefix=_COPY)
            atexit.register(Path(copy).unlink, missing_ok=True)
            with open(handle, "wb") as file:
                shutil.copyfileobj(source, file)
        return copy
    except OSError as error:
        if not runs_here and given != "-":
            return str(path)
        raise InputError(f"stdin: cannot read {given}: {error.strerror}; check the path") from None


def is_copy(path: str | None) -> bool:
    """Whether `input_file` made this file, which is removed when trimtab ends."""
    return Path(path or "").name.startswith(_COPY)


def has_unread_input() -> bool:
    """Whether data waits on standard input. An empty pipe, a terminal and /dev/null have none."""
    try:
        if stat.S_ISCHR(os.fstat(0).st_mode):
            return False
        return bool(struct.unpack("i", fcntl.ioctl(0, termios.FIONREAD, bytes(4)))[0])
    except OSError:
        return False
