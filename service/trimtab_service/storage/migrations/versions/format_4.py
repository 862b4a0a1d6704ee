"""A long study may be condensed. Its checkpoints get a table, and its trials an index."""

import sqlalchemy as sa
from alembic import op

revision = "4"
down_revision = "3"


def upgrade() -> None:
    op.create_index("events_by_trial", "events", ["study_id", "trial"])
    op.create_table(
        "checkpoints",
        sa.Column(
            "study_id",
            sa.Integer,
            sa.ForeignKey("studies.id", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column("sequence", sa.BigInteger, primary_key=True),
        sa.Column("retired", sa.LargeBinary, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
    )
