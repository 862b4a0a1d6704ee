"""Results that must not steer a study: bogus, diverged or infeasible ones."""

from tests.service.harness import Bench
from trimtab_protocol.result import DIVERGED
from trimtab_protocol.schemas import Import, Known

ORIGIN = {"x": 0.0, "y": 0.0}


def test_production_explores_again_once_a_bogus_cost_is_invalidated():
    bench = Bench(goal="fastest", noisy=False, baseline=ORIGIN, budget={"unlimited": True})
    bench.tell(bench.one(must_finish=True), 1.0)
    bogus = bench.one(must_finish=True)
    bench.tell(bogus, 1e6)
    assert bench.run(lambda trial: 1.0, most=1, must_finish=True)[0].purpose == "repeat"
    bench.study.invalidate(bogus.id)
    bench.restart()
    spending = bench.study.state.spending
    assert (spending.cost, spending.lost) == (2.0, 0.0)
    assert bench.one(must_finish=True).purpose == "search"


def test_a_run_that_diverged_on_a_slow_host_still_counts_as_diverged():
    bench = Bench(goal="fastest", baseline=ORIGIN)
    bench.tell(bench.one(host="fast"), 1.0)
    bench.tell(bench.one(host="slow"), 4.0)
    trial = bench.one(host="slow")
    bench.tell(trial, 2.0, status="capped", estimate=DIVERGED)
    state = bench.study.state
    outcome = state.standings.told(state.find_setting(trial.params)).outcome
    assert (outcome.status, round(outcome.value, 9), outcome.estimate) == (
        "diverged",
        0.5,
        DIVERGED,
    )


def test_an_earlier_result_that_breaks_an_equality_goes_behind_one_that_meets_it():
    bench = Bench(equality_tolerance=0.1)
    broken = Known(params={"x": 0.5, "y": 0.5}, result={"value": 1.0, "equalities": [-3.0]})
    met = Known(params=ORIGIN, result={"value": 2.0, "equalities": [0.05]})
    bench.study.add_many(Import(trials=[broken, met], from_other_study=True))
    assert bench.one().params == ORIGIN


def test_a_repeat_that_diverged_at_once_is_no_fast_timing():
    bench = Bench(goal="fastest", baseline=ORIGIN, optimizer="random")
    bench.tell(bench.one(), 1.0)
    bench.tell(challenger := bench.one(), 0.99)

    def run(trial):
        if trial.params == challenger.params:
            return {"status": "capped", "value": 0.001, "estimate": DIVERGED}
        return 1.0 if trial.params == ORIGIN else 2.0

    assert challenger.params in [trial.params for trial in bench.run(run, most=20)]
    assert (bench.status.best.params, bench.status.best.value) == (ORIGIN, 1.0)
