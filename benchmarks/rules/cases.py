"""The simulated studies on which rules are measured.

Each gives its figures by name, and lower is better for all of them. `pick` is how far the answer
lies above the optimum, and `time` what the study's runs cost. Both are logarithms times 100, so a
change in them reads as a percentage.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks import ablation
from benchmarks.inputs.families import FAMILIES, SIZE, unlike
from benchmarks.noise import BASELINE, SHAPES, SPACE, X, Y
from benchmarks.peers import bbob, sor, thesis
from benchmarks.peers.experiment import Options
from benchmarks.peers.real import replay
from benchmarks.peers.real.programs import table_names
from benchmarks.simulation import Simulated, capped, simulate
from benchmarks.slow.recorded_sizes import cost_to_goal, spent_to_goal

Figures = dict[str, float]


class Case(NamedTuple):
    study: Callable[[int], Figures]
    seeds: int


def _percent(ratio: float) -> float:
    return 100 * math.log(ratio)


def _figures(
    cost: Callable[..., float], run: Simulated, hosts: tuple[str, ...] = ("host",), **keys: Any
) -> Figures:
    definition = {"goal": "fastest", "space": SPACE, "baseline": BASELINE}
    study = simulate(definition | {"budget": {"trials": 100}} | keys, run, hosts)
    best = study.status().best
    return {
        "pick": _percent(cost(**best.params) / cost(X, Y)),
        "time": _percent(study.state.spending.cost),
        "error": abs(_percent(best.speedup.ratio * cost(**best.params) / cost(**BASELINE))),
        "unproven": 100.0 * (not best.gain_proven),
    }


def timed(
    shape: str, deviation: float, seed: int, drift: float = 0.0, slow: float = 1.0, **keys: Any
) -> Figures:
    """One run in twenty takes 1.5 to 3 times as long. A second host may be `slow`."""

    def run(trial, host, now):
        rng = np.random.default_rng([seed, trial.id])
        outlier = rng.uniform(1.5, 3) if rng.random() < 0.05 else 1.0
        slowness = (slow if host == "slow" else 1.0) * (1 + drift * trial.id) * outlier
        return capped(SHAPES[shape](**trial.params) * slowness * rng.lognormal(0, deviation), trial)

    hosts = ("host",) if slow == 1.0 else ("host", "slow")
    return _figures(SHAPES[shape], run, hosts, seed=seed, **keys)


def busy(correction: str | None, seed: int) -> Figures:
    """Bursts and pauses of up to fifteen runs' length. A burst takes half of a run's core."""
    edges = np.cumsum(np.random.default_rng(seed).uniform(1, 15, 200))
    free = np.cumsum(np.diff(edges, prepend=0) * np.resize([1, 0.5], len(edges)))

    def run(trial, host, now):
        rng = np.random.default_rng([seed, trial.id])
        cost = SHAPES["shallow"](**trial.params) * rng.lognormal(0, 0.02)
        result, work = capped(cost, trial)
        done = np.interp(now, [0, *edges], [0, *free]) + work
        seconds = float(np.interp(done, [0, *free], [0, *edges]) - now)
        if work < cost or seconds < 1.001 * work:
            return result, seconds
        share = (1 - work / seconds) * (rng.uniform(0.7, 1.1) if correction != "exact" else 1)
        return {"value": seconds, "disturbance": share, "correction": correction}, seconds

    return _figures(SHAPES["shallow"], run, seed=seed)


def steep_drift(seed: int) -> Figures:
    """The 31st of forty settings gains a fifth, but by then the machine is half as slow again."""
    order, rng = {}, np.random.default_rng(seed)

    def run(trial, host, now):
        cost = 0.8 if order.setdefault(trial.params["n"], len(order)) == 30 else 1.0
        return capped(cost * (1 + trial.id / 60) * rng.uniform(0.98, 1.02), trial)

    space = {"n": {"type": "int", "low": 1, "high": 40}}
    definition = {"goal": "fastest", "space": space, "caps": False, "budget": {"trials": 150}}
    best = simulate(definition | {"seed": seed}, run).status().best
    return {"gain missed": 100.0 * (order[best.params["n"]] != 30)}


def probed(seed: int) -> Figures:
    """A run that is stopped in its first 15% gives an estimate that is five times too low."""

    def cost(x, y):
        return 100 * SHAPES["funnel"](x, y)

    def run(trial, host, now):
        result, spent = capped(whole := cost(**trial.params), trial)
        if spent < whole:
            result["estimate"] = max(spent, whole / (5 if spent < 0.15 * whole else 1))
        return result, spent

    return _figures(cost, run, noisy=False, caps={"probes": True}, seed=seed)


def broken_choice(seed: int) -> Figures:
    """One of three choices always fails."""
    rng = np.random.default_rng(seed)

    def run(trial, host, now):
        if trial.params["kind"] == "broken":
            return {"status": "failed"}, 1.0
        cost = SHAPES["bowl"](trial.params["x"], trial.params["y"])
        return capped(cost * rng.lognormal(0, 0.03), trial)

    space = SPACE | {"kind": {"type": "choice", "values": ["a", "b", "broken"]}}
    definition = {"goal": "fastest", "space": space, "baseline": BASELINE | {"kind": "a"}}
    status = simulate(definition | {"budget": {"trials": 60}, "seed": seed}, run).status()
    return {"failed runs": status.counts.failed}


def sizes(seed: int, rule: str | None, penalty: float) -> Figures:
    """Three whole numbers. Each that is no power of two costs the `penalty`."""
    rng, best = np.random.default_rng(seed), {"x": 4, "y": 64, "z": 16}

    def cost(params):
        gaps = sum(math.log(params[name] / size) ** 2 for name, size in best.items())
        return (1 + gaps / 4) * penalty ** sum(size.bit_count() > 1 for size in params.values())

    definition = {
        "goal": "fastest",
        "space": {name: {"type": "int", "low": 1, "high": 256, "log": True} for name in best},
        "rules": [rule] if rule else [],
        "budget": {"trials": 25},
        "seed": seed,
    }
    study = simulate(
        definition, lambda trial, *_: capped(cost(trial.params) * rng.lognormal(0, 0.02), trial)
    )
    return {"pick": _percent(cost(study.status().best.params))}


def catching(seed: int) -> Figures:
    """One input of twenty fails wherever x exceeds a half, which leaves out the optimum."""
    rng = np.random.default_rng(seed)

    def run(trial, host, now):
        if trial.input == "0" and trial.params["x"] > 0.5:
            return {"status": "failed"}, 1.0
        return capped(SHAPES["bowl"](**trial.params) * rng.lognormal(0, 0.05), trial)

    definition = {"goal": "fastest", "space": SPACE, "baseline": BASELINE, "seed": seed}
    definition |= {"inputs": [*map(str, range(20))], "budget": {"trials": 120}}
    params = simulate(definition, run).status().best.params
    # An answer that fails is as much use as the baseline.
    usable = params if params["x"] <= 0.5 else BASELINE
    return {"pick": _percent(SHAPES["bowl"](**usable) / SHAPES["bowl"](0.5, Y))}


def family(name: str, trials: int, seed: int) -> Figures:
    space, baseline, costs = FAMILIES[name](seed)
    definition = {"goal": "fastest", "space": space, "baseline": baseline, "seed": seed}
    definition |= {"inputs": [*map(str, range(SIZE))], "budget": {"trials": trials}}
    status = simulate(
        definition, lambda trial, *_: capped(costs.cost(trial.params, int(trial.input)), trial)
    ).status()
    pick = costs.regret(status.best.params)
    return {"pick": _percent(pick), "time": _percent(status.elapsed_seconds)}


def unlike_inputs(seed: int) -> Figures:
    return {"pick": _percent(unlike(seed))}


def tables(budget: dict[str, float], seed: int) -> Figures:
    names = table_names()
    found = replay.one_study(names[seed % len(names)], budget, seed // len(names))
    return {"pick": _percent(found["pick"]), "time": _percent(found["spent"])}


def unrelated_sizes(seed: int) -> Figures:
    return {"time": _percent(cost_to_goal("Unrelated to it", seed))}


def growing_solvers(seed: int) -> Figures:
    """Eight solvers cost about the same at the middle size, and grow with powers of 2 to 3.3."""
    rng = np.random.default_rng(seed)
    powers, levels = rng.uniform(2, 3.3, 8), rng.lognormal(0, 0.5, 8)
    knobs, solvers = rng.lognormal(0, 0.2, 20), [*"abcdefgh"]

    def cost(params, size):
        at = solvers.index(params["solver"])
        return levels[at] * (size / 180) ** powers[at] * knobs[int(params["knob"])]

    best, usual = min(levels * 5**powers) * min(knobs), solvers[np.argsort(powers)[-3]]
    choices = {"solver": solvers, "knob": [*map(str, range(20))]}
    definition = {
        "goal": "fastest",
        "space": {name: {"type": "choice", "values": each} for name, each in choices.items()},
        "baseline": {"solver": usual, "knob": "0"},
        "sizes": [50, 180, 900],
        "seed": seed,
    }
    spent = spent_to_goal(definition, lambda trial: cost(trial.params, trial.size) / best, 0.03)
    return {"time": _percent(spent)}


def slow_baseline(seed: int) -> Figures:
    """The baseline takes as long as 20 good runs, and the study has 20 trials."""
    rng = np.random.default_rng(seed)

    def cost(x, y):
        return 20.0 if {"x": x, "y": y} == BASELINE else SHAPES["bowl"](x, y) / SHAPES["bowl"](X, Y)

    def run(trial, host, now):
        return capped(cost(**trial.params) * rng.lognormal(0, 0.03), trial)

    found = _figures(cost, run, budget={"trials": 20}, seed=seed)
    return {name: found[name] for name in ("pick", "time", "unproven")}


def slow_builds(seed: int) -> Figures:
    """Each new value of x takes a build of ten runs' time, in a budget of 150 such runs."""
    rng, built = np.random.default_rng(seed), set()

    def run(trial, host, now):
        result, seconds = capped(SHAPES["bowl"](**trial.params) * rng.lognormal(0, 0.02), trial)
        is_new = trial.params["x"] not in built
        built.add(trial.params["x"])
        return result, seconds + 10 * is_new

    keys = {"budget": {"seconds": 150}, "unit": "s", "build_parameters": ["x"], "seed": seed}
    return {"pick": _figures(SHAPES["bowl"], run, **keys)["pick"]}


def switches(seed: int) -> Figures:
    found = replay.one_study("switches", {"trials": 100}, seed)
    return {"gain missed": 100 * (1 - found["share"]), "changes": found["changes"]}


def idle_parameters(seed: int) -> Figures:
    found = ablation.one_study("mixed", seed)
    return {"pick": 100 * found.excess, "changes": found.needless, "digits": found.digits}


def relaxation(factors: int, seed: int) -> Figures:
    """A search that never arrives counts at the cost of 3,000 good solves."""
    spent = sor.run("auto", (0.01, factors, seed), Options())
    return {"time": _percent(min(spent or math.inf, 3000))}


def test_functions(n: int, seed: int) -> Figures:
    instance, function = divmod(seed, 24)
    shares = bbob.run("auto", (function + 1, n, instance + 1), Options())["shares"]
    return {"targets missed": 100 * (1 - float(np.mean(shares)))}


def thesis_problems(seed: int) -> Figures:
    repeat, problem = divmod(seed, 40)
    return {"unsolved": 100.0 * (thesis.run("auto", (problem, repeat), Options()) is None)}


CASES = {
    "tables": Case(partial(tables, {"trials": 50}), 140),
    "tables at a cost of 50": Case(partial(tables, {"cost": 50}), 140),
    "unrelated sizes": Case(unrelated_sizes, 32),
    "growing solvers": Case(growing_solvers, 60),
    "slow baseline": Case(slow_baseline, 40),
    "slow builds": Case(slow_builds, 20),
    "150 switches": Case(switches, 16),
    "tied sizes": Case(partial(sizes, rule="x * y * z == 4096", penalty=1.0), 20),
    "aligned sizes": Case(partial(sizes, rule=None, penalty=1.2), 40),
    "family": Case(partial(family, "plain", 200), 16),
    "misleading family": Case(partial(family, "misleading", 200), 16),
    "unlike inputs": Case(unlike_inputs, 30),
    "one failing input": Case(catching, 30),
    "one failing choice": Case(broken_choice, 10),
    "idle parameters": Case(idle_parameters, 40),
    "bowl": Case(partial(timed, "bowl", 0.1), 60),
    "shallow bowl": Case(partial(timed, "shallow", 0.1), 60),
    "funnel": Case(partial(timed, "funnel", 0.1), 40),
    "bowl, by a swarm": Case(partial(timed, "bowl", 0.1, optimizer="pso"), 80),
    "drift": Case(partial(timed, "bowl", 0.03, drift=0.01), 40),
    "steep drift": Case(steep_drift, 30),
    "slow host": Case(partial(timed, "bowl", 0.1, slow=2.0), 40),
    "exact waits": Case(partial(busy, "exact"), 20),
    "reported times": Case(partial(busy, None), 40),
    "low estimates": Case(probed, 20),
    "SOR": Case(partial(relaxation, 5), 24),
    "SOR with two factors": Case(partial(relaxation, 2), 200),
    "bbob in 5-D": Case(partial(test_functions, 5), 96),
    "bbob in 10-D": Case(partial(test_functions, 10), 48),
    "thesis": Case(thesis_problems, 120),
}
