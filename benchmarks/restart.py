"""How long a service that has just been started takes to hand out a study's next trial.

The studies are simulated, and stored as if the service had been killed. The longest ones stop just
short of a checkpoint, and are filled by `random` to save time before `auto` takes over.
"""

import random
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path

import trimtab
from benchmarks.simulation import SimulatedClock, capped
from tests.processes import Server
from trimtab_protocol.schemas import Ask, Definition, OptimizerChoice, Result
from trimtab_service.storage.store import Store, save_checkpoint
from trimtab_service.study import checkpoints
from trimtab_service.study.definitions import complete
from trimtab_service.study.study import Study
from trimtab_workers.objectives.timing import timed

SPACE = {f"x{index}": {"type": "float", "low": 0, "high": 1} for index in range(8)}
KINDS = {
    "plain": {},
    "goals": {"also": {"size": "minimize"}},
    "inputs": {"inputs": [str(size) for size in range(1, 31)]},
}
LENGTHS = {60: "auto", 300: "auto", 2 * checkpoints.PERIOD - 1: "random"}


def store_study(database: Path, keys: dict, trials: int, method: str) -> None:
    keys = keys | {"name": "s", "goal": "fastest", "space": SPACE, "budget": {"unlimited": True}}
    definition, rng = complete(Definition(**keys, optimizer=method, seed=1)), random.Random(1)
    study = Study(definition, 0.0, [], SimulatedClock())
    for _ in range(trials):
        (trial,) = study.ask(Ask()).trials
        cost = int(trial.input or 1) * (1 + sum((x - 0.3) ** 2 for x in trial.params.values()))
        result, _ = capped(cost * rng.lognormvariate(0, 0.05), trial)
        study.report(trial.id, Result(**result, metrics={"size": 2 - trial.params["x0"]}))
        if checkpoints.is_due(study.state):
            study.condense()
    with closing(Store(str(database))) as store:
        store.add(definition.model_copy(update={"optimizer": OptimizerChoice()}), 0.0)
        study_id = store.find("s").id
        store.append([(study_id, event) for event in study.unsaved])
        if study.unsaved_checkpoint:
            save_checkpoint(store, study_id, study.unsaved_checkpoint, None)


def main() -> None:
    for kind, keys in KINDS.items():
        for trials, method in LENGTHS.items():
            with tempfile.TemporaryDirectory() as folder:
                server = Server(Path(folder))
                store_study(server.db, keys, trials, method)
                try:
                    with trimtab.Client(server.start().url) as client:
                        # The first trial may be a repeat, for which the search is not needed.
                        seconds = timed(partial(client.study("s").ask_many, 5))[1]
                finally:
                    server.kill()
                is_anew = "study s: " in server.log.read_text()
            print(f"{kind}, {trials:,} trials: {seconds:.1f} s{', anew' * is_anew}", flush=True)


if __name__ == "__main__":
    main()
