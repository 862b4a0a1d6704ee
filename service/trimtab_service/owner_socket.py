"""A Unix socket at which a database's owner serves its user's other commands.

It lies in a folder that only that user can enter, so it needs no token.
"""

import contextlib
import hashlib
import os
import socket
import stat
import tempfile

_HAS_UNIX_SOCKETS = os.name == "posix"


class OwnerSocket:
    """`identity` is the same for every way of naming one database."""

    def __init__(self, identity: str) -> None:
        # TMPDIR may differ between two terminals, and may be too long for a socket.
        place = "/tmp" if os.access("/tmp", os.W_OK) else tempfile.gettempdir()
        self._folder = os.path.join(place, f"trimtab.{os.geteuid() if _HAS_UNIX_SOCKETS else ''}")
        name = hashlib.sha256(os.fsencode(identity)).hexdigest()[:24]
        self.path = os.path.join(self._folder, name)

    def is_private(self) -> bool:
        """Anyone could have made a folder of that name first."""
        try:
            found = os.lstat(self._folder)
        except OSError:
            return False
        is_closed = stat.S_ISDIR(found.st_mode) and not found.st_mode & 0o077
        return is_closed and found.st_uid == os.geteuid()

    def is_answered(self) -> bool:
        if not (_HAS_UNIX_SOCKETS and self.is_private()):
            return False
        with socket.socket(socket.AF_UNIX) as caller, contextlib.suppress(OSError):
            caller.settimeout(1.0)
            return caller.connect_ex(self.path) == 0
        return False

    def open(self) -> socket.socket | None:
        """For the owner alone, since it replaces what is there. None if that is not safe."""
        if not _HAS_UNIX_SOCKETS:
            return None
        listener = socket.socket(socket.AF_UNIX)
        with contextlib.suppress(OSError):
            os.makedirs(self._folder, 0o700, exist_ok=True)
            if self.is_private():
                self._unlink()
                listener.bind(self.path)
                return listener
        listener.close()
        self._remove_folder()
        return None

    def remove(self) -> None:
        self._unlink()
        self._remove_folder()

    def _unlink(self) -> None:
        with contextlib.suppress(OSError):
            os.unlink(self.path)

    def _remove_folder(self) -> None:
        """If it is empty, and lies in a TMPDIR, which may be a job's own and must be left clean."""
        if os.path.dirname(self._folder) != "/tmp" and self.is_private():
            with contextlib.suppress(OSError):
                os.rmdir(self._folder)
