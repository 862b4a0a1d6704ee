"""A definition may hold inputs, further goals and limits. A run may report progress, and be pruned.

No table changes. The number makes a release that cannot read such a study say so.
"""

revision = "3"
down_revision = "2"


def upgrade() -> None:
    """Every study of format 2 is one of format 3."""
