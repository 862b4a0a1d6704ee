"""Studies' checkpoints. They are no part of a backup, and may be deleted at any time."""

from sqlalchemy import delete, insert, inspect, select, update

from trimtab_service.storage.store import Store
from trimtab_service.storage.tables import checkpoints
from trimtab_service.study.long.checkpoint import Checkpoint


def latest_checkpoint(store: Store, study_id: int) -> Checkpoint | None:
    """With the retired settings of all those before it."""
    query = select(checkpoints).where(checkpoints.c.study_id == study_id)
    with store.reading() as connection:
        if store.read_only and not inspect(connection).has_table(checkpoints.name):
            return None
        rows = connection.execute(query.order_by(checkpoints.c.sequence)).all()
    if not rows:
        return None
    return Checkpoint(rows[-1].sequence, rows[-1].state, b"".join(row.retired for row in rows))


def save_checkpoint(store: Store, study_id: int, new: Checkpoint, term: str | None) -> None:
    own = checkpoints.c.study_id == study_id
    row = {"sequence": new.sequence, "state": new.state, "retired": new.retired}
    with store.writing(term) as connection:
        connection.execute(delete(checkpoints).where(own, checkpoints.c.sequence > new.after))
        earlier = update(checkpoints).where(own, checkpoints.c.sequence == new.after)
        connection.execute(earlier.values(state=""))
        connection.execute(insert(checkpoints).values(study_id=study_id, **row))
