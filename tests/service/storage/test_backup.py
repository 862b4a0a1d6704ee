import io
import json
import random
import zipfile
from contextlib import closing

import pytest

from tests.service.storage.test_storage import filled
from trimtab_service.errors import Conflict, Invalid
from trimtab_service.storage import backup
from trimtab_service.storage.backup import back_up, restore
from trimtab_service.storage.store import Files, Store

UPLOADS = {"empty": b"", "large": random.Random(0).randbytes(2**20 + 5)}


def everything(location):
    with closing(Store(location, read_only=True)) as store:
        found = [store.find(name) for name in store.names()]
        uploads = {d: (Files(store).size(d), b"".join(Files(store).parts(d))) for d in UPLOADS}
        return [(*study[1:], list(store.events(study.id))) for study in found], uploads


@pytest.fixture
def saved(tmp_path):
    with closing(Store(str(tmp_path / "first.db"))) as store:
        filled(store)
    back_up(str(tmp_path / "first.db"), tmp_path / "saved.zip")
    return tmp_path / "saved.zip"


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for each, content in members.items():
            archive.writestr(each, change(content) if each == name else content)


def test_data_move_to_either_database_and_back(location, tmp_path):
    first, last, file = str(tmp_path / "a.db"), str(tmp_path / "b.db"), tmp_path / "saved.zip"
    with closing(Store(first)) as store:
        bench, _ = filled(store)
        for digest, content in UPLOADS.items():
            Files(store).add(digest, io.BytesIO(content), len(content))
    for source, target in [(first, location), (location, last)]:
        back_up(source, file)
        restore(target, file)
        assert everything(target) == (
            [(12.5, bench.definition, bench.study.unsaved)],
            {digest: (len(content), content) for digest, content in UPLOADS.items()},
        )
    with closing(Store(location)) as store:
        store.add(bench.definition.model_copy(update={"name": "next"}), 0.0)
        assert store.names() == ["s", "next"]


def test_a_backup_shows_one_moment_of_a_database_in_use(location, tmp_path, monkeypatch):
    save_events = backup._save_events
    with closing(Store(location)) as store:
        _, study_id = filled(store)
        before = everything(location)

        def after_a_deletion(*arguments):
            store.remove(study_id)
            save_events(*arguments)

        monkeypatch.setattr(backup, "_save_events", after_a_deletion)
        back_up(location, tmp_path / "saved.zip")
        assert store.names() == []
    restore(location, tmp_path / "saved.zip")
    assert everything(location) == before


def test_a_restore_spares_studies_and_a_database_in_use(location, saved):
    with closing(Store(location)) as store:
        filled(store)
        with pytest.raises(Conflict, match="in use"):
            restore(location, saved)
    before = everything(location)
    with pytest.raises(Conflict, match="already holds study 's'"):
        restore(location, saved)
    assert everything(location) == before


def test_damage_is_harmless_or_refused_before_a_database_exists(saved, tmp_path):
    whole, original, refused = saved.read_bytes(), everything(str(tmp_path / "first.db")), 0
    places = range(0, len(whole), 13)
    flipped = [whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :] for at in places]
    for number, damaged in enumerate([b"", whole[:-30], whole[30:], *flipped]):
        saved.write_bytes(damaged)
        target, message = tmp_path / f"{number}.db", None
        try:
            restore(str(target), saved)
        except Invalid as error:
            message = str(error)
        if message:
            assert "damaged" in message
            assert not target.exists()
            refused += 1
        else:
            assert everything(str(target)) == original
    assert refused > len(places) / 2


def test_a_restore_that_fails_midway_leaves_nothing(location, saved):
    rewrite(saved, "events/0", lambda content: content + b"[1, 2]\n")
    with pytest.raises(Invalid, match="damaged"):
        restore(location, saved)
    assert everything(location)[0] == []


def test_a_newer_backup_is_refused(saved, tmp_path):
    rewrite(saved, "trimtab.json", lambda _: json.dumps({"format": "99"}))
    with pytest.raises(Invalid, match=r"format 99.*upgrade trimtab"):
        restore(str(tmp_path / "new.db"), saved)


def test_a_backup_replaces_nothing_but_a_backup(saved, tmp_path):
    db = tmp_path / "first.db"
    before = db.read_bytes()
    for path, cause in [(db, "not a backup"), (tmp_path, "not a backup"), (db / "x", "cannot")]:
        with pytest.raises(Invalid, match=cause):
            back_up(str(db), path)
    assert db.read_bytes() == before


def test_the_commands(saved, cli):
    restored = cli("restore", saved).finish()
    assert (restored.code, restored.stdout) == (0, f"Restored 1 study and 0 uploads from {saved}\n")
    assert cli("backup", "again.zip").finish().stdout.startswith("Saved 1 study")
    again = cli("restore", "again.zip").finish()
    assert again.code == 2
    assert "already holds" in again.stderr
