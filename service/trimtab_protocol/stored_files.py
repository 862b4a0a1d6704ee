"""Files that are named by their content's digest, and where a machine keeps its copies."""

import hashlib
import os
from pathlib import Path
from typing import IO, Any

from trimtab_protocol.errors import InputError


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "trimtab")


def cached_path(digest: str) -> Path:
    return cache_folder() / "files" / digest.removeprefix("sha256:")


def digest_of(file: IO[Any]) -> str:
    file.seek(0)
    hashed = hashlib.sha256()
    while block := file.read(2**20):
        hashed.update(block)
    return f"sha256:{hashed.hexdigest()}"


def opened(path: str | os.PathLike[str]) -> IO[bytes]:
    try:
        return open(path, "rb")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
