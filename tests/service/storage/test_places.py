"""SQLite on a shared file system, and in a folder that cannot be written."""

import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

import trimtab
from tests.processes import TRIMTAB, Server
from tests.service.harness import SQUARE
from trimtab_service.storage import sqlite
from trimtab_service.storage.store import Store

MOUNTS = r"""/dev/sda1 / ext4 rw 0 0
filer:/home /home nfs4 rw 0 0
/dev/sdb1 /home/local xfs rw 0 0
mds@tcp:/fs /big\040scratch lustre rw 0 0
me@there: /mnt fuse.sshfs rw 0 0
tmpfs /again tmpfs rw 0 0
filer:/again /again nfs rw 0 0
"""
READ_ONLY = 'mount --bind "$0" "$0" && mount -o remount,ro,bind "$0" && exec "$@"'


@pytest.mark.parametrize(
    ("folder", "is_shared"),
    [
        *((folder, True) for folder in ("/home/me", "/big scratch", "/mnt/a", "/again")),
        *((folder, False) for folder in ("/", "/homework", "/home/local/me")),
    ],
)
def test_the_nearest_mount_says_whether_a_file_is_shared(tmp_path, folder, is_shared):
    (tmp_path / "mounts").write_text(MOUNTS)
    assert sqlite.is_on_network(Path(folder, "trimtab.db"), tmp_path / "mounts") == is_shared


def test_a_database_that_moves_to_a_shared_file_system_gives_up_wal(tmp_path, monkeypatch):
    path = tmp_path / "a #1?%41.db"
    for is_shared in (False, True):
        monkeypatch.setattr(sqlite, "is_on_network", lambda path, answer=is_shared: answer)
        with closing(Store(str(path))) as store, closing(sqlite3.connect(path)) as other:
            assert store.names() == []
            assert (other.execute("PRAGMA journal_mode").fetchone() == ("wal",)) != is_shared


@pytest.mark.parametrize("service", ["ended", "killed", "killed and copied", "running"])
def test_a_folder_that_cannot_be_written_is_still_read(start, tmp_path, service):
    (folder := tmp_path / "shelf").mkdir()
    inside = ["unshare", "--map-root-user", "--mount", "sh", "-c", READ_ONLY, folder]
    if not shutil.which("unshare") or subprocess.run([*inside, "true"]).returncode:
        pytest.skip("mount namespaces are not allowed")
    server = Server(tmp_path, db=folder / "trimtab.db").start()
    try:
        with trimtab.Client(server.url) as client:
            study = client.create_study("kept", SQUARE)
            study.tell(study.ask(), 12.5)
        if service != "running":
            server.process.terminate() if service == "ended" else server.process.kill()
            server.process.wait()
        if service == "killed and copied":
            (folder / "trimtab.db-shm").unlink()
        commands = {"best kept": "12.5", "backup saved.zip": "1 study", "pause kept": ""}
        for words, said in commands.items() if service == "ended" else [("list", "12.5")]:
            run = start(*inside, *TRIMTAB, *words.split(), "--db", server.db).finish()
            assert said in run.stdout, run.stderr
            assert run.code == 0 if said else "cannot write beside" in run.stderr
    finally:
        server.kill()
