"""A private PostgreSQL server on loopback, run from the installed binaries."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
import uuid
from pathlib import Path

import psycopg

_INSTALLED = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True)
INITDB = _INSTALLED[0] if _INSTALLED else shutil.which("initdb")
AVAILABLE = INITDB is not None
PASSWORD = "s3cret-of-the-tests"

# PostgreSQL will not run as root.
_USER = "postgres" if os.geteuid() == 0 else None


def _memory_folder():
    """Creating and removing databases on a disk takes longer than the tests that use them."""
    is_roomy = os.path.isdir("/dev/shm") and shutil.disk_usage("/dev/shm").free > 2**30
    return "/dev/shm" if is_roomy else "/tmp"


class Postgres:
    """Logs into `folder`. Its data live elsewhere, since its user may not enter that folder.

    `inside` is a folder for them in a user namespace, where root is the only user.
    """

    def __init__(self, folder, *, in_memory=False, inside=None):
        self._parent = inside or (_memory_folder() if in_memory else "/tmp")
        self._user = None if inside else _USER
        self._prefix = ["unshare", "--map-user=1000", "--map-group=1000"] if inside else []
        self.log = Path(folder) / "postgres.log"
        self.data = None
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]

    def start(self):
        if self.data is None:
            self._create()
        options = f"-h 127.0.0.1 -p {self.port} -k '' -c shared_buffers=16MB"
        self._run("pg_ctl", "start", "-o", options)
        return self

    def halt(self, mode="immediate"):
        """Keeps the data for the next `start`. The default mode is a crash."""
        self._run("pg_ctl", "stop", "-m", mode)

    def restart(self, mode="fast"):
        self.halt(mode)
        return self.start()

    def crash(self):
        """Whether or not it still runs."""
        with contextlib.suppress(AssertionError):
            self.halt()

    def revive(self):
        if not (self.data / "postmaster.pid").exists():
            self.start()

    def stop(self):
        """Ends the server and removes its data."""
        if self.data is not None:
            if (self.data / "postmaster.pid").exists():
                self.halt()
            shutil.rmtree(self.data.parent)
            self.data = None

    def url(self, database):
        return f"postgresql://trimtab:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        name = f"test_{uuid.uuid4().hex[:8]}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def _create(self):
        home = Path(tempfile.mkdtemp(prefix="trimtab-postgres-", dir=self._parent))
        if self._user:
            shutil.chown(home, self._user)
        self.data = home / "data"
        (home / "password").write_text(PASSWORD)
        (home / "password").chmod(0o644)
        access = ["-U", "trimtab", "-A", "scram-sha-256", "--pwfile", home / "password"]
        self._run("initdb", *access, "--no-sync", "--no-locale", "-E", "UTF8")

    def _run(self, program, *arguments):
        command = [
            *self._prefix,
            Path(INITDB).resolve().with_name(program),
            "-D",
            self.data,
            *arguments,
        ]
        with self.log.open("a") as log:
            done = subprocess.run(command, stdout=log, stderr=log, cwd="/", user=self._user)
        assert done.returncode == 0, self.log.read_text()
