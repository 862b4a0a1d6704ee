"""One owner at a time, on a real PostgreSQL."""

import asyncio
import signal
import sys
import threading
from contextlib import closing

import psycopg
import pytest
from sqlalchemy import text

from tests.postgres import PASSWORD
from tests.processes import Server, wait_for
from tests.service.harness import SQUARE
from tests.service.storage.test_storage import filled
from trimtab._launch.embedded import service
from trimtab_protocol.schemas import Ask, Definition
from trimtab_service.catalog import Catalog
from trimtab_service.errors import Invalid, Unavailable
from trimtab_service.storage import database
from trimtab_service.storage.store import Store
from trimtab_service.study.clock import Clock
from trimtab_service.study.study import Study


@pytest.fixture
def url(postgres):
    return postgres.new_database()


@pytest.fixture
def serve(tmp_path, url):
    servers = []

    def serve():
        servers.append(Server(tmp_path, db=url))
        return servers[-1].start()

    yield serve
    for server in servers:
        server.kill()
        assert PASSWORD not in server.log.read_text()
        assert "Traceback" not in server.log.read_text()


@pytest.fixture
def unaware(url, monkeypatch):
    """An owner that never checks its lock."""
    monkeypatch.setattr(database.Ownership, "_keep", lambda _: None)
    monkeypatch.setattr(database, "SILENCE_SECONDS", 600)
    with closing(Store(url)) as store:
        yield store


def drop_lock(url):
    with psycopg.connect(url) as connection:
        connection.execute(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_locks WHERE locktype = 'advisory' "
            "AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
        )


def health(server):
    with server.http() as http:
        return http.get("/healthz").status_code


def ask_one(server):
    with server.http() as http:
        return http.post("/v1/studies/s/ask").json()["trials"][0]["id"]


def test_services_outlast_the_database_and_each_other(postgres, url, serve):
    postgres.halt()
    try:
        first = serve()
        assert health(first) == 503
        assert "waiting for the database" in first.log.read_text()
    finally:
        postgres.start()
    wait_for(lambda: health(first) == 200)
    with first.http() as http:
        http.post("/v1/studies", json={"name": "s", "space": SQUARE, "optimizer": "random"})
    assert ask_one(first) == 1

    postgres.restart("immediate")
    wait_for(lambda: first.log.read_text().count("took over") == 2)
    assert ask_one(first) == 2

    second = serve()
    assert "standby" in second.log.read_text()
    assert health(second) == 503
    with service(None, url, reclaim=True) as borrower:
        assert borrower.borrows
        assert borrower.studies()[0].counts.running == 2

    first.process.send_signal(signal.SIGSTOP)
    wait_for(lambda: health(second) == 200)
    assert ask_one(second) == 3
    first.process.send_signal(signal.SIGCONT)
    assert health(first) == 503

    second.kill()
    wait_for(lambda: health(first) == 200)
    assert ask_one(first) == 4


def test_a_replaced_owner_neither_writes_nor_answers_from_memory(url, unaware):
    async def scenario():
        catalog = Catalog(unaware, Clock())
        await catalog.create(Definition(name="t", space=SQUARE))
        drop_lock(url)
        with closing(Store(url)) as successor:
            with pytest.raises(Unavailable, match="does not own"):
                await catalog.run("t", Study.status)
            with pytest.raises(Unavailable, match="does not own"):
                unaware.remove(successor.find("t").id)
            assert successor.names() == ["t"]
        await catalog.close()

    asyncio.run(scenario())


def test_a_new_term_waits_for_a_write_under_way(url, unaware):
    filled(unaware)
    seen = []

    def take_over():
        with closing(Store(url)) as successor:
            seen.append(successor.names())

    successor = threading.Thread(target=take_over)
    with unaware.writing() as connection:
        connection.execute(text("DELETE FROM studies"))
        drop_lock(url)
        successor.start()
        waiting = text("SELECT count(*) FROM pg_locks WHERE NOT granted")
        wait_for(lambda: seen or connection.scalar(waiting))
    successor.join()
    assert seen == [[]]


def test_a_commit_whose_answer_was_lost_counts_once(location):
    request = Ask(request_id="same")

    async def scenario(store):
        def append_and_fail(*arguments):
            del store.append
            store.append(*arguments)
            raise Unavailable("the connection broke")

        catalog = Catalog(store, Clock())
        await catalog.create(Definition(name="t", space=SQUARE, optimizer="random"))
        store.append = append_and_fail
        with pytest.raises(Unavailable):
            await catalog.run("t", lambda study: study.ask(request))
        repeated = await catalog.run("t", lambda study: study.ask(request))
        following = await catalog.run("t", lambda study: study.ask(Ask()))
        await catalog.close()
        return [trial.id for trial in repeated.trials + following.trials]

    with closing(Store(location)) as store:
        assert asyncio.run(scenario(store)) == [1, 2]


def test_the_password_may_come_from_the_environment(url, tmp_path, monkeypatch):
    bare = url.replace(f":{PASSWORD}", "").replace("postgresql:", "postgres:")
    file = tmp_path / "pgpass"
    file.write_text(f"*:*:*:*:{PASSWORD}\n")
    file.chmod(0o600)
    with pytest.raises(Invalid, match="PGPASSWORD"):
        Store(bare, wait=True)
    for variable, value in [("PGPASSWORD", PASSWORD), ("PGPASSFILE", str(file))]:
        with monkeypatch.context() as patch:
            patch.setenv(variable, value)
            with closing(Store(bare)) as store:
                assert (store.names(), store.is_local) == ([], False)


@pytest.mark.parametrize("password", ["hush", "a@hush", "hush/a", "1/hush", "hush%zz", "hush a"])
def test_no_error_shows_a_password(postgres, password):
    wrong = postgres.url("postgres").replace(PASSWORD, password)
    for location in (wrong, wrong.replace("postgresql", "mysql"), wrong.replace("//", "/")):
        with pytest.raises(Invalid) as refusal:
            Store(location, wait=True)
        assert "hush" not in str(refusal.value)


def test_a_missing_driver_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    monkeypatch.delitem(sys.modules, "trimtab_service.storage.postgres", raising=False)
    with pytest.raises(Invalid, match=r"trimtab\[postgres\]"):
        Store("postgresql://127.0.0.1/trimtab")
