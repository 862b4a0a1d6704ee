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
    """The socket of one database, whose `identity` is the same however the database is named."""

    def __init__(self, identity: str) -> None:
        # TMPDIR may differ between two terminals, and may be too long for a socket.
        place = "/tmp" if os.access("/tmp", os.W_OK) else tempfile.gettempdir()
        self._folder = os.path.join(place, f"trimtab.{os.geteuid() if _HAS_UNIX_SOCKETS else ''}")
        name = hashlib.sha256(os.fsencode(identity)).hexdigest()[:24]
        self.path = os.path.join(self._folder, name)

    def is_private(self) -> bool:
        """Whether the folder is this user's alone. Anyone could have made one of its name first."""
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
        """Bind the socket in place of any old one, or return None if unsafe. Only the owner may."""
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
        """Remove the folder if it is empty and in a TMPDIR, which a job may have to leave clean."""
        if os.path.dirname(self._folder) != "/tmp" and self.is_private():
            with contextlib.suppress(OSError):
                os.rmdir(self._folder)
