"""One study of each kind, played over REST with seeded, made-up results."""

import math
import random

from tests.client.commands import study_of

SWITCHES = [f"-fpass-{number:03}" for number in range(150)]
# What each of these switches multiplies the time by. The others do nothing.
FACTORS = {"-fpass-007": 0.7, "-fpass-042": 0.85, "-fpass-099": 1.3}
INPUTS = [f"meshes/{name}.msh" for name in ("wing", "pipe", "cavity", "nozzle", "duct", "fan")]
SIZES = [80, 200, 700]
# Each solver's seconds at the smallest size, and the power of the size by which they grow.
SOLVERS = {"direct": (0.01, 3.2), "multigrid": (0.04, 2), "ilu": (0.03, 2.7), "jacobi": (0.05, 3)}


def number(low, high, kind="float", **more):
    return {"type": kind, "low": low, "high": high, **more}


def choice(*values):
    return {"type": "choice", "values": list(values)}


def play(http, name, definition, run, most=math.inf):
    """`run` takes a trial and a generator of random numbers, and gives a value or a result."""
    http.post("/v1/studies", json={**definition, "name": name, "seed": 1}).raise_for_status()
    chance, results, made = random.Random(1), [], 0
    while True:
        ask = {"results": results, "count": int(made < most), "worker": "one", "host": "bench"}
        trials = http.post(f"/v1/studies/{name}/ask", json=ask).raise_for_status().json()["trials"]
        if not trials:
            return name
        (trial,) = trials
        result = run(trial, chance)
        result = result if isinstance(result, dict) else {"value": result}
        if trial["cap"] and result.get("value", 0) > trial["cap"]:
            result = {"status": "capped", "value": trial["cap"]}
        results, made = [{"id": trial["id"], **result}], made + 1


def overview(http, name):
    return http.get(f"/v1/studies/{name}/overview").raise_for_status().json()


def command(*words, trials, keys=(), **options):
    """The definition that `tune command` would store."""
    spec = study_of(*words, keys={"budget": {"trials": trials}, **dict(keys)}, **options)
    return spec.definition.model_dump(mode="json", exclude_none=True)


def timed(http, name, slowness=1.0, block=64, most=math.inf, **options):
    """A command with a baseline, on a machine where every fifth run is disturbed."""

    def run(trial, chance):
        params, waiting = trial["params"], 0.3 * (trial["id"] % 5 == 0)
        seconds = slowness * (0.4 + 0.03 * math.log2(params["block"] / block) ** 2)
        seconds *= {"rows": 1.5, "tiles": 1, "columns": 2}[params["layout"]]
        seconds *= (1 + 0.1 * params["slack"]) * chance.lognormvariate(0, 0.03)
        return {"value": seconds / (1 - waiting), "disturbance": waiting}

    space = {
        "block": number(4, 1024, "int", log=True),
        "layout": choice("rows", "tiles", "columns"),
        "slack": number(0, 1),
    }
    words = ["echo", "--block={block}", "--layout", "{layout}", "--slack={slack}", "two words"]
    keys = {"baseline": {"block": 8, "layout": "rows", "slack": 0.1}}
    definition = command(*words, space=space, trials=80, keys=keys, **options)
    return play(http, name, definition, run, most)


def plain(http, name):
    """A function without a baseline, a unit or noise."""

    def run(trial, _):
        x, y, z = trial["params"].values()
        return (x - 0.3) ** 2 + 5 * (y + 0.2) ** 2 + 0.1 * z * z

    space = {axis: number(-1, 1) for axis in "xyz"}
    return play(http, name, {"space": space, "budget": {"trials": 60}}, run)


def inputs(http, name):
    """What wins on the others loses on the first input."""

    def run(trial, chance):
        at, x = INPUTS.index(trial["input"]), trial["params"]["relax"]
        return 3**at * (1 + (0.3 * x if at == 0 else -0.1 * at * x)) * chance.uniform(1, 1.02)

    keys = {"baseline": {"relax": 0.0}, "inputs": INPUTS, "held_out": INPUTS[::3]}
    words, space = ["echo", "{relax}", "{input}"], {"relax": number(0, 1)}
    return play(http, name, command(*words, space=space, trials=90, keys=keys), run)


def trade_off(http, name):
    def run(trial, _):
        level, window = trial["params"].values()
        size = 900 / level**0.3 + 8 * (window - 20) ** 2
        return {"value": 0.2 * 1.3**level * (1 + window / 40), "metrics": {"size": round(size)}}

    definition = {
        "space": {"level": number(1, 12, "int"), "window": number(10, 27, "int")},
        "baseline": {"level": 6, "window": 15},
        "also": "size",
        "unit": "s",
        "budget": {"trials": 50},
    }
    return play(http, name, definition, run)


def curves(http, name):
    def run(trial, _):
        rate, decay = trial["params"].values()
        floor = 0.1 + 0.2 * (math.log10(rate) + 2.5) ** 2 + 0.3 * decay
        for step in range(1, 13):
            report = {"step": step, "value": floor + 2 * math.exp(-step / 2)}
            advice = http.post(f"/v1/studies/{name}/trials/{trial['id']}/progress", json=report)
            if advice.raise_for_status().json()["stop"]:
                return {"status": "pruned"}
        return report["value"]

    definition = {
        "space": {"rate": number(1e-5, 1, log=True), "decay": number(0, 1)},
        "baseline": {"rate": 0.1, "decay": 0.5},
        "unit": "loss",
        "optimizer": "random",
        "budget": {"trials": 30},
    }
    return play(http, name, definition, run)


def constrained(http, name):
    """To be maximized, with settings that fail and a parameter that is not always active."""

    def run(trial, _):
        params = trial["params"]
        if params["width"] > 9:
            return {"status": "failed", "error": "the mesh has a hole\nat element 12"}
        value = params["width"] * params["depth"] + params.get("ribs", 0) - 10
        return {"value": value, "constraints": [params["width"] + params["depth"] - 11]}

    space = {
        "width": number(1, 10),
        "depth": number(1, 10),
        "shape": choice("flat", "ribbed"),
        "ribs": number(1, 6, "int", when={"shape": ["ribbed"]}),
    }
    definition = {"space": space, "goal": "maximize", "unit": "kN", "budget": {"trials": 60}}
    return play(http, name, definition | {"optimizer": "random"}, run)


def switches(http, name):
    def run(trial, chance):
        on = (each for flag, each in FACTORS.items() if trial["params"][flag.lstrip("-")])
        return 2 * math.prod(on) * chance.lognormvariate(0, 0.01)

    return play(http, name, command("echo", "{flags}", flags=SWITCHES, trials=200), run)


def failing(http, name):
    failure = {"status": "failed", "error": "exit status 2\nsolver: cannot open mesh.dat"}
    definition = {"space": {"x": number(0, 1), "y": number(0, 1)}, "budget": {"trials": 8}}
    return play(http, name, definition, lambda *_: failure)


def empty(http, name):
    return play(http, name, {"space": {"x": number(0, 1)}}, None, most=0)


def stopped(http, name, baseline=40.0):
    """The baseline is so slow that a budget of cost leaves room for one stopped run of it."""

    def run(trial, chance):
        solver, relax = trial["params"].values()
        seconds = baseline if solver == "jacobi" else 3 + relax
        return seconds * chance.lognormvariate(0, 0.02)

    space = {"solver": choice("jacobi", "multigrid"), "relax": number(0, 1)}
    keys = {"goal": "fastest", "unit": "s", "baseline": {"solver": "jacobi", "relax": 0.5}}
    return play(http, name, {"space": space, **keys, "budget": {"cost": 150}}, run)


def bounded(http, name):
    """The baseline never finishes."""
    return stopped(http, name, baseline=4000.0)


def sized(http, name, sizes=SIZES, most=math.inf, **more):
    """A direct solver wins at the smallest size and multigrid at the real one."""

    def run(trial, chance):
        params, scale = trial["params"], SIZES[sizes.index(trial["size"])] / SIZES[0]
        seconds, power = SOLVERS[params["solver"]]
        seconds *= scale**power * (1 + 0.05 * math.log2(params["block"] / 32) ** 2)
        return seconds * chance.lognormvariate(0, 0.02)

    space = {"solver": choice(*SOLVERS), "block": number(4, 256, "int", log=True)}
    keys = {"baseline": {"solver": "jacobi", "block": 8}, "sizes": sizes, **more}
    words = ["echo", "-n", "{size}", "{solver}", "{block}"]
    return play(http, name, command(*words, space=space, trials=60, keys=keys), run, most)
