"""A long study through a real service, whose checkpoints are used, lost and damaged."""

from contextlib import closing

import pytest
from sqlalchemy import text

import trimtab
from tests.processes import Server
from tests.service.harness import SQUARE
from trimtab._launch.embedded import service
from trimtab_service.storage.store import Store

HARMS = [
    "DELETE FROM checkpoints WHERE state = ''",
    "UPDATE checkpoints SET state = substr(state, 1, 99)",
]


@pytest.mark.process
def test_checkpoints_are_rebuilt_and_retired_trials_are_read(location, tmp_path):
    def execute(statement):
        with closing(Store(location)) as store, store.writing() as connection:
            rows = connection.execute(text(statement))
            return rows.all() if rows.returns_rows else None

    server = Server(tmp_path, db=location).start()
    try:
        with trimtab.Client(server.url) as client:
            study = client.create_study("long", SQUARE, optimizer="random", unlimited=True, seed=1)
            told = []
            for _ in range(9):
                told += (batch := study.ask_many(1000))
                study.tell_many((trial, trial.params["x"]) for trial in batch)
            assert study.tell(told[2001], told[2001].params["x"])
            study.invalidate(told[2003].id)
            status = study.status()
            server.kill()
            assert len(execute("SELECT sequence FROM checkpoints")) == 2
            for harm in ["SELECT 1", HARMS["sqlite" in location]]:
                execute(harm)
                again = server.start() and study.status()
                assert (again.best, again.counts) == (status.best, status.counts)
                assert ("rebuilt from its events" in server.log.read_text()) == (harm in HARMS)
                server.kill()
            assert len(execute("SELECT sequence FROM checkpoints")) == 1
    finally:
        server.kill()
    with service(None, location, read_only=True) as reader:
        records = reader.study("long").trials()
    assert [(r.id, r.params, r.value) for r in records] == [
        (trial.id, trial.params, trial.params["x"]) for trial in told
    ]
    assert [record.id for record in records if record.state != "ok"] == [told[2003].id]
    assert status.best.value == min(record.value for record in records)
