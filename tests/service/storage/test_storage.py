import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import create_engine, text

from tests.service.harness import Bench, bowl
from trimtab_service.errors import Conflict, Invalid, Unavailable
from trimtab_service.storage import schema
from trimtab_service.storage.schema import REVISION, metadata
from trimtab_service.storage.store import Store
from trimtab_service.study.events import Settled


@pytest.fixture
def connection(location):
    Store(location).close()
    engine = create_engine(location.replace("postgresql:", "postgresql+psycopg:"))
    with engine.connect() as connection:
        yield connection
    engine.dispose()


def filled(store):
    bench = Bench(name="s", budget={"trials": 5})
    bench.run(bowl)
    store.add(bench.definition, 12.5)
    study_id = store.find("s").id
    store.append([(study_id, event) for event in bench.study.unsaved])
    return bench, study_id


def test_a_study_comes_back_as_it_was_stored(location):
    with closing(Store(location)) as store:
        bench, study_id = filled(store)
    with closing(Store(location)) as store:
        assert store.names() == ["s"]
        assert store.find("s") == (study_id, 12.5, bench.definition)
        assert list(store.events(study_id)) == bench.study.unsaved


def test_a_batch_is_stored_whole_or_not_at_all(location):
    with closing(Store(location)) as store:
        bench, study_id = filled(store)
        last = bench.study.unsaved[-1]
        with pytest.raises(Unavailable):
            store.append([(study_id, last._replace(sequence=99)), (study_id, last)])
        assert list(store.events(study_id)) == bench.study.unsaved


@pytest.mark.parametrize("text", ["é\0𝄞", "\ud800"])
def test_an_events_data_come_back_exactly(location, text):
    values = [text, 1, 1.0, -0.0, 5e-324, 1e22, 0.1 + 0.2, 2**53, True, None]
    data = Settled(metrics={f"{text}{at}": each for at, each in enumerate(values)}, error=text)
    with closing(Store(location)) as store:
        bench, study_id = filled(store)
        store.append([(study_id, bench.study.unsaved[-1]._replace(sequence=99, data=data))])
        assert repr([*store.events(study_id)][-1].data) == repr(data)


def test_one_service_owns_a_database_while_others_may_read(location):
    with closing(Store(location)) as store:
        bench, _ = filled(store)
        with pytest.raises(Conflict, match="in use"):
            Store(location)
        with closing(Store(location, read_only=True)) as reader:
            assert reader.names() == ["s"]
            with pytest.raises(Conflict):
                reader.add(bench.definition, 0.0)


def test_the_migrations_give_the_declared_tables(connection):
    metadata.drop_all(connection)
    connection.execute(text("DROP TABLE alembic_version"))
    schema.upgrade(connection)
    context = MigrationContext.configure(connection)
    assert context.get_current_revision() == REVISION
    assert compare_metadata(context, metadata) == []


def test_a_newer_format_is_refused(location, connection):
    connection.execute(text("UPDATE alembic_version SET version_num = '99'"))
    connection.commit()
    with pytest.raises(Invalid, match=r"format 99.*upgrade trimtab"):
        Store(location)


def test_other_files_are_refused_and_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("not a database, " * 20)
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE studies (x)")
    for file, cause in [("notes.txt", "not a database"), ("other.db", "another program")]:
        before = (tmp_path / file).read_bytes()
        with pytest.raises(Invalid, match=cause):
            Store(str(tmp_path / file))
        assert (tmp_path / file).read_bytes() == before
