"""A study may have sizes, a limit on its cost, or be in production, and it has no play-off.

It also records a model's beliefs, its checks, and the runs on which a short comparison leans.

No table changes. The number makes a release that cannot read such a study say so.
"""

revision = "5"
down_revision = "4"


def upgrade() -> None:
    """Every study of format 4 is one of format 5."""
