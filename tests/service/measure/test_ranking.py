"""Results become observations, and those a ranking that no policy can change."""

import pytest

from tests.service.harness import Bench
from trimtab_service.measure.runs import StoredResult


@pytest.mark.parametrize(
    ("result", "kind"),
    [
        ({"value": 2.0, "estimate": 9.0}, "finished"),
        ({"value": 2.0, "status": "capped", "estimate": 9e11}, "capped"),
        ({"value": 2.0, "status": "capped", "estimate": 1e12}, "diverged"),
        ({"value": 2.0, "status": "failed", "estimate": 1e12}, "failed"),
        ({"status": "failed", "error": "its worker was lost 3 times"}, "lost"),
    ],
)
def test_a_result_has_one_explicit_kind(result, kind):
    assert StoredResult(**result).kind == kind


def test_a_ranking_cannot_be_changed():
    bench = Bench(goal="fastest")
    bench.tell(bench.one(), 2.0)
    ranking = bench.study.state.ranking
    assert ranking.value(ranking.incumbent) == pytest.approx(2.0)
    for holder, name in (
        (ranking, "incumbent"),
        (ranking.incumbent, "key"),
        (ranking.of(ranking.incumbent), "score"),
    ):
        with pytest.raises(AttributeError):
            setattr(holder, name, None)
    with pytest.raises(TypeError):
        ranking.evidence[ranking.incumbent] = None
