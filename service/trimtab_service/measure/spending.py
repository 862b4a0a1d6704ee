"""What a study's own runs have cost, and how cleanly they were measured."""

import math
from dataclasses import dataclass

from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.readings import DISTURBED
from trimtab_service.measure.runs import Observation


@dataclass
class Spending:
    """`lost` is the part of `cost` that the incumbent would have saved."""

    cost: float = 0.0
    lost: float = 0.0
    uncertainty: float = 0.0
    disturbed: int = 0

    def note(self, ranking: Ranking, seen: Observation, share_run: float) -> None:
        """`ranking` is that before the run. `share_run` is how far a pruned one had come."""
        incumbent = ranking.incumbent
        usual = ranking.expected(incumbent, seen.task, seen.host) if incumbent else None
        cost = seen.value
        if seen.kind in ("failed", "lost"):
            # The work has to be done again.
            cost = 2.0 * (usual or 0.0)
        elif seen.kind == "pruned":
            cost = share_run * cost if math.isfinite(cost) else 0.0
        self.cost += cost
        self.disturbed += seen.reading.disturbance >= DISTURBED
        if seen.kind == "finished":
            self.uncertainty += seen.reading.uncertainty
        if usual is not None and seen.setting is not incumbent:
            self.lost += max(0.0, cost - usual)
