"""A study as it stands, in the wire format."""

from datetime import UTC, datetime

from trimtab_protocol.schemas import LARGEST_NUMBER, Counts, Status
from trimtab_service.study.ledger import Ledger
from trimtab_service.study.verdict import best_of


def status_of(ledger: Ledger, created_at: float, elapsed: float) -> Status:
    return Status(
        name=str(ledger.definition.name),
        state=ledger.state,
        stop_reason=ledger.end[1] if ledger.end else None,
        error=ledger.last_error,
        counts=Counts.model_validate(ledger.counts),
        imported=ledger.imported.total(),
        created_at=datetime.fromtimestamp(created_at, UTC),
        elapsed_seconds=elapsed,
        saved_by_caps=min(ledger.caps.saved, LARGEST_NUMBER),
        warnings=ledger.warnings,
        best=best_of(ledger),
        definition=ledger.definition,
    )
