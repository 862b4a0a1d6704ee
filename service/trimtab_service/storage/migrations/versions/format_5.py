"""A study may be in production, has no play-off, and records a model's beliefs and its checks.

No table changes. The number makes a release that cannot read such a study say so.
"""

revision = "5"
down_revision = "4"


def upgrade() -> None:
    """Every study of format 4 is one of format 5."""
