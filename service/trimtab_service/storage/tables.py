"""The tables as the newest migration leaves them. JSON is stored as text."""

from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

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
