"""Trials a second beside Optuna, and how a service bears a long study and many workers."""

import asyncio
import json
import tempfile
import threading
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import optuna

import trimtab
from tests.processes import Server
from trimtab_workers.objectives.timing import timed

SPACE = {f"x{index}": trimtab.Float(0, 1) for index in range(5)}
# Just short of a checkpoint, where a restart has the most to replay.
LONG, LONG_FAMILY = 1_007_500, 103_900


def optuna_rate(storage, trials: int) -> float:
    study = optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler(1))

    def objective(trial) -> float:
        return sum(trial.suggest_float(name, 0, 1) for name in SPACE)

    study.optimize(objective, n_trials=5)
    return trials / timed(lambda: study.optimize(objective, n_trials=trials))[1]


def rate(study: trimtab.Study, trials: int, batch: int) -> float:
    def singly() -> None:
        for _, trial in zip(range(trials), study, strict=False):
            study.tell(trial, sum(trial.params.values()))

    def in_batches() -> None:
        for _ in range(trials // batch):
            study.tell_many((t, sum(t.params.values())) for t in study.ask_many(batch))

    return trials / timed(singly if batch == 1 else in_batches)[1]


def throughput(client: trimtab.Client, folder: Path) -> None:
    journal = optuna.storages.journal.JournalFileBackend(str(folder / "journal"))
    peers = {1: f"sqlite:///{folder}/optuna.db", 500: optuna.storages.JournalStorage(journal)}
    for batch, storage in peers.items():
        study = client.create_study(None, SPACE, optimizer="random", unlimited=True)
        rate(study, 500, batch)
        pairs = [(rate(study, 3000, batch), optuna_rate(storage, 300)) for _ in range(3)]
        ours, theirs = map(median, zip(*pairs, strict=True))
        print(
            f"batches of {batch}: {ours:,.0f} a second, Optuna {theirs:,.0f}: {ours / theirs:.1f}×"
        )


def long_study(client: trimtab.Client, server: Server, folder: Path) -> None:
    """A second service holds the short study, so that the two can be timed in turn."""
    with ExitStack() as stack:
        other = Server(folder, db=folder / "short.db").start()
        stack.callback(other.kill)
        clients = stack.enter_context(trimtab.Client(other.url)), client
        studies = [c.create_study("s", SPACE, optimizer="random", unlimited=True) for c in clients]
        for study, trials in zip(studies, (500, LONG - 500), strict=True):
            rate(study, trials, 500)

        def costs(study: trimtab.Study) -> list[float]:
            latest = study.status().counts.ok - 100
            paths = "/best", *(f"/trials?after={n}&limit=100" for n in (latest, latest // 2))
            reads = (timed(partial(study._request, "GET", path))[1] for path in paths)
            return [1 / rate(study, 60, 1), *reads]

        short, long = np.median([[*map(costs, studies)] for _ in range(15)], axis=0)
    names = "a trial", "best", "the last page", "an old page"
    for name, before, after in zip(names, short, long, strict=True):
        print(f"{name} at a million: {after * 1e3:.2f} ms, {after / before:.2f}× that at 1,000")
    report_restart(server, studies[1])


def long_family(folder: Path) -> None:
    server = Server(folder, db=folder / "family.db").start()
    try:
        with trimtab.Client(server.url) as client:
            inputs = [str(size) for size in range(1, 21)]
            keys = {"inputs": inputs, "optimizer": "random", "unlimited": True, "seed": 1}
            study, told = client.create_study("s", SPACE, **keys), 0
            while told < LONG_FAMILY:
                trials = study.ask_many(min(50, LONG_FAMILY - told))
                study.tell_many((t, int(t.input) * sum(t.params.values())) for t in trials)
                told += len(trials)
            print(f"{told:,} trials on {len(inputs)} inputs")
            report_restart(server, study)
    finally:
        server.kill()


def report_restart(server: Server, study: trimtab.Study) -> None:
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    print(f"peak memory: {int(status.split('VmHWM:')[1].split()[0]) * 1024 / 1e6:.0f} MB")
    server.kill()

    def next_search() -> None:
        server.start()
        study.ask_many(5)

    print(f"the next trial after {timed(next_search)[1]:.1f} s")


def many_workers(
    client: trimtab.Client, server: Server, count: int = 500, seconds: int = 20
) -> None:
    """Each holds one trial with a lease of 6 s, while `auto` fills large batches elsewhere."""
    held = client.create_study("held", SPACE, optimizer="random", trials=count, lease_seconds=6)
    wide = {f"x{index}": trimtab.Float(0, 1) for index in range(30)}
    busy, end = client.create_study("busy", wide, noisy=True, unlimited=True), time.time() + seconds
    waits: list[float] = []

    def keep_busy() -> None:
        while time.time() < end:
            busy.tell_many((t, sum(t.params.values())) for t in busy.ask_many(200))

    async def worker() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", server.port)

        async def post(path: str) -> dict:
            writer.write(
                f"POST /v1/studies/held/{path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
            )
            head = await reader.readuntil(b"\r\n\r\n")
            size = int(head.partition(b"content-length: ")[2].partition(b"\r")[0])
            return json.loads(await reader.readexactly(size))

        (trial,) = (await post("ask"))["trials"]
        while time.time() < end:
            await asyncio.sleep(2)
            began = time.perf_counter()
            await post(f"trials/{trial['id']}/heartbeat")
            waits.append(time.perf_counter() - began)
        writer.close()

    async def everyone() -> None:
        await asyncio.gather(*(worker() for _ in range(count)))

    (thread := threading.Thread(target=keep_busy)).start()
    asyncio.run(everyone())
    kept = sum(trial.state == "running" and trial.attempts == 1 for trial in held.trials())
    thread.join()
    print(f"{kept} of {count} leases kept; the slowest heartbeat took {max(waits):.2f} s")


def main() -> None:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        server = Server(Path(folder)).start()
        try:
            with trimtab.Client(server.url) as client:
                long_study(client, server, Path(folder))
                server.restart()
                throughput(client, Path(folder))
                many_workers(client, server)
        finally:
            server.kill()
        long_family(Path(folder))


if __name__ == "__main__":
    main()
