"""A real service on a small file system, mounted where only that service sees it."""

import contextlib
import shutil
import sqlite3
import subprocess
from pathlib import Path

import pytest

from tests import processes
from tests.service.harness import SQUARE
from trimtab_service.errors import Invalid
from trimtab_service.storage.backup import back_up
from trimtab_service.storage.store import Store

pytestmark = pytest.mark.process


@pytest.fixture
def cramped(tmp_path, monkeypatch):
    """The server, and the way into its disk."""
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = 'mount -t tmpfs -o size=2m tmpfs "$0" && exec "$@"'
    inside = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, str(disk)]
    if not shutil.which("unshare") or subprocess.run([*inside, "true"]).returncode:
        pytest.skip("mount namespaces are not allowed")
    monkeypatch.setattr(processes, "TRIMTAB", [*inside, *processes.TRIMTAB])
    server = processes.Server(tmp_path, db=disk / "service.db").start()
    yield server, Path(f"/proc/{server.process.pid}/root{disk}")
    server.kill()


def test_a_full_disk_loses_nothing_and_the_service_goes_on(cramped, tmp_path):
    server, disk = cramped
    with server.http() as http:
        http.post("/v1/studies", json={"name": "s", "space": SQUARE, "optimizer": "random"})
        http.post("/v1/studies/s/ask", json={"count": 3})

        def tell(trial):
            return http.put(f"/v1/studies/s/trials/{trial}/result", json={"value": trial})

        def values():
            return [trial["value"] for trial in http.get("/v1/studies/s/trials").json()["trials"]]

        assert tell(1).status_code == 200
        with contextlib.suppress(OSError):
            (disk / "ballast").write_bytes(bytes(2**21))
        for refused in (tell(2), tell(2)):
            assert refused.status_code == 503
            assert "make room" in refused.json()["detail"]
        assert values() == [1, None, None]

        (disk / "ballast").unlink()
        assert [tell(2).status_code, tell(3).status_code] == [200, 200]
        assert values() == [1, 2, 3]

    for file in disk.iterdir():
        shutil.copy(file, tmp_path)
    with contextlib.closing(sqlite3.connect(tmp_path / "service.db")) as copy:
        assert copy.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert copy.execute("SELECT count(*) FROM events WHERE kind = 'settled'").fetchone() == (3,)
    assert "Traceback" not in server.log.read_text()


def test_a_backup_without_room_leaves_the_last_one(cramped, tmp_path):
    _, disk = cramped
    db = str(tmp_path / "other.db")
    Store(db).close()
    back_up(db, disk / "saved.zip")
    with contextlib.suppress(OSError):
        (disk / "ballast").write_bytes(bytes(2**21))
    before = sorted(disk.iterdir()), (disk / "saved.zip").read_bytes()
    with pytest.raises(Invalid, match="No space left"):
        back_up(db, disk / "saved.zip")
    assert (sorted(disk.iterdir()), (disk / "saved.zip").read_bytes()) == before
