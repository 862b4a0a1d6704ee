"""What a study's own runs have cost, and how cleanly they were measured."""

import math
from dataclasses import dataclass

from trimtab_service.measure.observation import Observation
from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.readings import DISTURBED


@dataclass
class Spending:
    """`lost` is the part of `cost` that the leader would have saved. `doubt` is a sum over runs."""

    cost: float = 0.0
    lost: float = 0.0
    doubt: float = 0.0
    disturbed: int = 0

    def note(self, ranking: Ranking, seen: Observation, share_run: float) -> None:
        """`ranking` is that before the run. `share_run` is how far a pruned one had come."""
        leader = ranking.leader
        usual = ranking.expected(leader, seen.host) if leader else None
        cost = seen.value
        if seen.kind == "failed":
            # It has to be made again.
            cost = 2.0 * (usual or 0.0)
        elif seen.kind == "pruned":
            cost = share_run * cost if math.isfinite(cost) else 0.0
        self.cost += cost
        self.disturbed += seen.reading.disturbance >= DISTURBED
        self.doubt += seen.reading.doubt * (seen.kind == "finished")
        if usual is not None and seen.setting is not leader:
            self.lost += max(0.0, cost - usual)
