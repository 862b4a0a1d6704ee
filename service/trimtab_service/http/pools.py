"""Routes for standing pools. A pool is known only for as long as it keeps calling."""

import time
from typing import Annotated

from fastapi import Path, Request

from trimtab_protocol.schemas import PoolInfo, PoolList, PoolOffer, StudyList
from trimtab_service.access import Role
from trimtab_service.http.earlier_sdks import as_readable, is_first_sdk
from trimtab_service.http.guards import guarded_router, needs
from trimtab_service.http.studies import catalog

_SILENCE_SECONDS = 10.0

router = guarded_router(prefix="/v1/pools", tags=["pools"])


def _live(request: Request) -> dict[str, tuple[float, PoolInfo]]:
    state, since = request.app.state, time.monotonic() - _SILENCE_SECONDS
    live = state.pools = {name: seen for name, seen in state.pools.items() if seen[0] > since}
    return live


@router.put("/{name}")
@needs(Role.WORKER)
async def offer_pool(
    name: Annotated[str, Path(max_length=200, description="A name that no other pool has.")],
    offer: PoolOffer,
    request: Request,
) -> StudyList:
    """Announce a standing pool, and get the running studies that it can serve.

    `trimtab worker` calls this again and again. A pool is forgotten after ten seconds of silence.
    """
    _live(request)[name] = time.monotonic(), PoolInfo(name=name, **offer.model_dump())
    return StudyList(
        studies=[
            as_readable(status, request)
            for status in await catalog(request).statuses()
            if status.state == "running"
            and (objective := status.definition.objective)
            and objective.name in offer.objectives
            and not objective.is_record
            and not (status.definition.inputs and is_first_sdk(request))
        ]
    )


@router.get("")
async def list_pools(request: Request) -> PoolList:
    """List the standing pools that have announced themselves in the last ten seconds."""
    return PoolList(pools=[pool for _, pool in _live(request).values()])
