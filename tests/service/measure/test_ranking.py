"""Results become observations, and those a ranking that no policy can change."""

import pytest

from tests.service.harness import Bench
from trimtab_service.measure.observation import interpreted


@pytest.mark.parametrize(
    ("result", "kind", "estimate"),
    [
        ({"value": 2.0, "estimate": 9.0}, "finished", None),
        ({"value": 2.0, "status": "capped", "estimate": 9e11}, "capped", 9e11),
        ({"value": 2.0, "status": "capped", "estimate": 1e12}, "diverged", None),
        ({"value": 2.0, "status": "failed", "estimate": 1e12}, "failed", None),
    ],
)
def test_a_result_has_one_explicit_kind(result, kind, estimate):
    meaning = interpreted(result)
    assert (meaning["kind"], meaning.get("estimate")) == (kind, estimate)


def test_a_ranking_cannot_be_changed():
    bench = Bench(goal="fastest")
    bench.tell(bench.one(), 2.0)
    ranking = bench.study.ledger.ranking
    assert ranking.value(ranking.leader) == pytest.approx(2.0)
    for holder, name in (
        (ranking, "leader"),
        (ranking.leader, "key"),
        (ranking.of(ranking.leader), "score"),
    ):
        with pytest.raises(AttributeError):
            setattr(holder, name, None)
    with pytest.raises(TypeError):
        ranking.evidence[ranking.leader] = None
