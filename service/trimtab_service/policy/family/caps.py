"""How much a run on one input of a family may cost before it is stopped."""

from dataclasses import dataclass

from trimtab_protocol.schemas import Purpose
from trimtab_service.measure.observation import Observation
from trimtab_service.measure.ranking import Ranking
from trimtab_service.policy import caps
from trimtab_service.space.setting import Setting


@dataclass(frozen=True)
class Thresholds:
    new_input: float = 100.0  # Times the dearest input so far; it stops only a run that hangs.
    second_try: float = 3.0  # Times the cap at which this setting, or this input, was stopped.


THRESHOLDS = Thresholds()


class FamilyCaps(caps.Caps):
    """Each cap goes by what the leader costs on that input."""

    def cap(
        self,
        ranking: Ranking,
        setting: Setting | None,
        purpose: Purpose,
        host: str | None,
        name: str | None = None,
    ) -> float | None:
        family, leader, limits = ranking.family, ranking.leader, THRESHOLDS
        assert family is not None
        if (
            not self._is_on
            or purpose == "baseline"
            or (setting and setting.params == self._baseline)
        ):
            return None
        fastest = leader or ranking.nearest_miss
        if fastest is None:
            return self._blind
        usual, known = ranking.expected(fastest, host), ranking.of(setting or fastest)
        if name is None or name not in family.levels:
            tries = min(len(family.unfinished.get(str(name), ())), 20)
            factor = limits.new_input * limits.second_try**tries
            cap = factor * usual * ranking.value_of(max(family.levels.values()))
        else:
            # A contender may lose on one input and still win on the whole.
            is_contender = setting is not None and known.samples > 0
            factor = (
                caps.THRESHOLDS.known_factor if is_contender or not leader else self._slack(ranking)
            )
            cap = factor * usual * ranking.value_of(family.levels[name])
            for run in known.runs if setting else ():
                if run.input == name:
                    reached = ranking.value_of(run.score + family.levels[name])
                    cap = max(cap, limits.second_try * reached)
        return self._usable(cap)

    def note(self, ranking: Ranking, run: Observation) -> None:
        self._note_stop(ranking, run)
