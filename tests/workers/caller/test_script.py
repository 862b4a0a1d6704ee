"""A function sees in a trial what it would see if its script called it."""

import json
import sys
import textwrap

import pytest

from tests.processes import ROOT
from tests.workers.sandboxes import function

pytestmark = pytest.mark.process

COMPARED = f"""
if __name__ == "__main__":
    import json, sys
    sys.path.append({str(ROOT)!r})
    import tests.workers.sandboxes, trimtab

    reporting = lambda: trimtab.Result(0, metrics={{"seen": repr(look())}})
    with tests.workers.sandboxes.function(reporting) as box:
        result = box.evaluate({{}})
        seen = result.get("error") or result["metrics"]["seen"]
        print(json.dumps([seen, repr(look()), " ".join(box.warnings)]))
"""
MODEL = """
import dataclasses, enum, logging, re, threading
import numpy as np

SCALE, OPTIONS, NAMES, DATA = 1, {"n": 1}, {"a", "b", "c"}, np.zeros(3)
pool, is_started = None, False
MISSING, LOCK, LOG, WORD = object(), threading.Lock(), logging.getLogger("m"), re.compile("a")
BIG = np.ones(2**23)

class Kind(enum.Enum):
    A = 1

@dataclasses.dataclass
class Settings:
    tol: float = 1.0
    depth = 1

SETTINGS = Settings()

def kernel():
    return "own"

def state(options=OPTIONS, settings=SETTINGS, missing=MISSING):
    return SCALE, options, settings, Settings.depth, DATA.sum(), kernel(), missing is MISSING
"""
KIT = """
import numpy as np
AUTO, INNER, WEIGHTS, PATCHED, depth = object(), {"n": 1}, np.ones(2, int), 1, 1
TABLE = {"tol": AUTO, "inner": INNER}

class Solver:
    class Options:
        level = 1
    def step(self):
        return 1

class Slotted:
    __slots__ = ["size"]

SLOTTED = Slotted()

def set_depth(value):
    global depth
    depth = value

def work(slotted=SLOTTED, weights=WEIGHTS):
    values = Solver().step(), Solver.Options.level, work.scale, slotted.size, depth, int(weights[0])
    return *values, PATCHED, TABLE["tol"] is AUTO, TABLE["inner"] is INNER
"""
NATIVE = """
import ctypes, mimetypes, os, random, time
LIBC, BEGAN, RANDOM, _is_ready, _cache = ctypes.CDLL(None), time.time(), random.Random(), False, {}
FILE = os.open(__file__, os.O_RDONLY)

class Engine:
    def __init__(self):
        self.file, self.tol = os.open(__file__, os.O_RDONLY), 1

ENGINE = Engine()

def _register():
    global _is_ready
    mimetypes.add_type("our/type", ".ours")
    _is_ready = True

def work():
    if not _is_ready:
        _register()
    _cache[os.getpid()] = RANDOM.random()
    starts = [os.pread(file, 7, 1) for file in (FILE, ENGINE.file)]
    return mimetypes.guess_type("a.ours"), starts, ENGINE.tol, LIBC.abs(-3), len(_cache)
"""


@pytest.fixture
def compared(start, tmp_path):
    """What `look()` gives in a trial, what it gives in its script, and the warnings."""
    (tmp_path / "model.py").write_text(MODEL)

    def compared(source, *options, module=False, **environment):
        (tmp_path / "script.py").write_text(textwrap.dedent(source) + COMPARED)
        script = ["-m", "script"] if module else ["script.py"]
        ran = start(sys.executable, *options, *script, "--size", "7", **environment).finish()
        return json.loads(ran.stdout)

    return compared


def test_arguments_folder_variables_and_settings(compared):
    source = """
        import decimal, gc, os, sys, warnings
        import numpy as np
        os.mkdir("inner"); os.chdir("inner"); os.environ["MINE"] = "1"
        sys.setrecursionlimit(5000); gc.disable(); decimal.getcontext().prec = 50
        np.seterr(divide="raise"); warnings.simplefilter("error", RuntimeWarning)

        def look():
            strict = ("error", None, RuntimeWarning, None, 0) in warnings.filters
            return (sys.argv, os.getcwd(), os.environ["MINE"], sys.getrecursionlimit(), strict,
                    gc.isenabled(), decimal.getcontext().prec, np.geterr(), sys.flags.optimize)
    """
    in_trial, by_hand, warnings = compared(source, "-O")
    assert (in_trial, warnings) == (by_hand, "")


def test_the_state_of_the_users_modules(compared):
    in_trial, by_hand, warnings = compared("""
        import model
        from model import OPTIONS
        model.SCALE, model.Settings.depth, model.SETTINGS.tol, model.ADDED = 5, 4, 0.5, "new"
        model.OPTIONS["n"] = 2
        model.DATA += 1
        model.kernel = lambda: "patched"

        def look():
            OPTIONS["set by the trial"] = True
            return model.state(), model.ADDED
    """)
    assert (in_trial, warnings) == (by_hand, "")


def test_a_module_that_is_imported_only_inside_the_function(compared):
    in_trial, by_hand, _ = compared("""
        import model as early
        from model import OPTIONS
        early.SCALE = 5

        def look():
            import model
            return model.SCALE, model.OPTIONS is OPTIONS, type(model.__loader__).__name__
    """)
    assert in_trial == by_hand == "(5, True, 'SourceFileLoader')"


def test_what_cannot_be_carried_is_named_and_no_part_of_it_goes(compared):
    in_trial, _, warnings = compared("""
        import concurrent.futures, model
        model.pool, model.is_started = concurrent.futures.ThreadPoolExecutor(), True
        model.BIG[5] = 2
        look = lambda: (model.pool, model.is_started)
    """)
    assert in_trial == "(None, False)"
    assert all(f"model.{name}" in warnings for name in ("pool", "is_started", "BIG"))
    assert "LOCK" not in warnings


def test_patches_setters_and_parts_of_objects(compared, tmp_path):
    (tmp_path / "kit.py").write_text(KIT)
    in_trial, by_hand, warnings = compared("""
        import kit
        from unittest import mock
        kit.Solver.step = lambda self: 5
        kit.Solver.Options.level = kit.work.scale = kit.SLOTTED.size = 5
        kit.set_depth(5)
        kit.TABLE["other"] = kit.INNER["n"] = kit.WEIGHTS[0] = 5
        mock.patch("kit.PATCHED", 5).start()
        look = kit.work
    """)
    assert (in_trial, warnings) == (by_hand, "")
    assert in_trial == repr((*[5] * 7, True, True))


def test_what_belongs_to_the_callers_process_stays_there(compared, tmp_path):
    (tmp_path / "native.py").write_text(NATIVE)
    in_trial, by_hand, warnings = compared("""
        import os
        others = [open(os.devnull) for _ in range(20)]
        import native
        look = native.work
        look()
        native.ENGINE.tol = 5
    """)
    assert (in_trial, warnings) == (by_hand, "")


def test_a_value_that_trials_may_set_too_is_named(compared, tmp_path):
    lazy = "DATA = None\ndef data(n=1):\n    global DATA\n    DATA = DATA or [n]\n    return DATA"
    (tmp_path / "lazy.py").write_text(lazy)
    in_trial, _, warnings = compared("import lazy; lazy.data(5); look = lambda: lazy.data()")
    assert (in_trial, "lazy.DATA" in warnings) == ("[1]", True)


def test_what_the_script_set_in_an_installed_library(compared, tmp_path):
    (installed := tmp_path / "site-packages").mkdir()
    library = "import os\nLEVEL, COUNT, TABLE, PID = 1, 1, {}, os.getpid()\ndef set_mode(m): ..."
    (installed / "library.py").write_text(library)
    source = """
        import library
        def configure():
            library.LEVEL = 2
        configure()
        library.COUNT += 1
        library.TABLE["caller"] = library.PID
        library.set_mode("fast")
        look = lambda: (library.LEVEL, library.COUNT, library.PID != library.TABLE["caller"])
    """
    in_trial, by_hand, warnings = compared(source, PYTHONPATH=str(installed))
    assert (in_trial, by_hand) == ("(2, 2, True)", "(2, 2, False)")
    assert "library.set_mode" in warnings


@pytest.mark.parametrize(
    ("method", "module"), [("fork", False), ("spawn", False), ("forkserver", True)]
)
def test_pools_over_the_scripts_functions_and_classes(compared, method, module):
    source = f"""
        import concurrent.futures, dataclasses, functools, multiprocessing

        @dataclasses.dataclass
        class Job:
            number: int
            def doubled(self):
                return Job(2 * self.number)

        @functools.cache
        def fibonacci(n):
            return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

        def begin(value):
            global offset
            offset = value

        def shifted(n):
            return n + offset

        def look():
            with multiprocessing.Pool(2, begin, [10]) as pool:
                found = pool.map(shifted, [1, 2]), pool.map(Job.doubled, [Job(3)])
            with concurrent.futures.ProcessPoolExecutor(1) as pool:
                found += (pool.submit(fibonacci, 30).result(),)
            return *found, multiprocessing.get_start_method()

        if __name__ == "__main__":
            multiprocessing.set_start_method({method!r})
    """
    in_trial, by_hand, _ = compared(source, module=module)
    assert in_trial == by_hand == f"([11, 12], [Job(number=6)], 832040, {method!r})"


def test_seeds_that_the_script_set(compared):
    in_trial, by_hand, _ = compared("""
        import random
        import numpy as np
        random.seed(3); np.random.seed(4)
        look = lambda: (random.random(), np.random.random())
    """)
    assert in_trial == by_hand


@pytest.mark.parametrize("is_seeded", [False, True])
def test_draws_do_not_repeat_after_a_kill_or_in_another_slot(is_seeded, tmp_path):
    def setup():
        import random

        import numpy as np

        if is_seeded:
            np.random.seed(1)
            random.seed(1)
        np.random.random()
        return np.random.random, random.random, np.random.default_rng().random

    def solve(generators):
        with (tmp_path / "draws").open("a") as file:
            print(*(draw() for draw in generators), file=file)
        sys.modules["time"].sleep(600)

    for number in (0, 1):
        with function(solve, setup=setup, number=number) as box:
            for _ in range(3):
                box.evaluate({}, timeout=0.3)
    draws = (tmp_path / "draws").read_text().split()
    assert len(set(draws)) == len(draws) == 18
