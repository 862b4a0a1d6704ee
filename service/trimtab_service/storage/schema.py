"""The tables as the newest migration leaves them, and how a database is brought to that format."""

from pathlib import Path

from sqlalchemy import (
    BigInteger,
    Column,
    Connection,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    insert,
    inspect,
    text,
)

from trimtab_service.errors import Invalid

REVISION = "5"

metadata = MetaData()

studies = Table(
    "studies",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("created_at", Double, nullable=False),
    Column("definition", Text, nullable=False),
    sqlite_autoincrement=True,
)

events = Table(
    "events",
    metadata,
    Column("study_id", Integer, ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True),
    Column("sequence", BigInteger, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("trial", BigInteger),
    Column("at", Double, nullable=False),
    Column("elapsed", Double, nullable=False),
    Column("data", Text, nullable=False),
    Index("events_by_trial", "study_id", "trial"),
    sqlite_with_rowid=False,
)

# Derived from the events. Only a study's latest row has a state, and it needs the earlier rows.
checkpoints = Table(
    "checkpoints",
    metadata,
    Column("study_id", Integer, ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True),
    Column("sequence", BigInteger, primary_key=True),
    Column("retired", LargeBinary, nullable=False),
    Column("state", Text, nullable=False),
)

# Uploads live here too, so that a backup is whole and a standby has them.
files = Table(
    "files",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("part", Integer, primary_key=True),
    Column("content", LargeBinary, nullable=False),
    # Set on the last part alone, which is written last: the size of the whole.
    Column("size", BigInteger),
)

# One row, which names the term of the service that may write. SQLite has no use for it.
owner = Table("owner", metadata, Column("term", Text, primary_key=True))


def is_empty(connection: Connection) -> bool:
    return not inspect(connection).get_table_names()


def needs_upgrade(connection: Connection, label: str) -> bool:
    tables = inspect(connection).get_table_names()
    if not tables:
        return True
    if not {"alembic_version", "studies", "events"} <= set(tables):
        raise Invalid(f"{label} holds another program's tables; choose another database")
    stored = str(connection.scalar(text("SELECT version_num FROM alembic_version")))
    require_known(stored, label)
    return stored != REVISION


def require_known(stored: str, label: str) -> None:
    if not stored.isdecimal() or int(stored) > int(REVISION):
        raise Invalid(
            f"{label} is in format {stored}, and this release reads up to format {REVISION}; "
            "upgrade trimtab"
        )


def bring_up_to_date(connection: Connection) -> None:
    if not is_empty(connection):
        upgrade(connection)
        return
    # A new database needs no history, which spares each first start Alembic's time and memory.
    metadata.create_all(connection)
    connection.execute(insert(owner).values(term=""))
    connection.execute(text("CREATE TABLE alembic_version (version_num VARCHAR(32) PRIMARY KEY)"))
    connection.execute(text("INSERT INTO alembic_version VALUES (:format)"), {"format": REVISION})


def upgrade(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    folder = str(Path(__file__).parent / "migrations")
    config.set_main_option("script_location", folder.replace("%", "%%"))
    command.upgrade(config, "head")
