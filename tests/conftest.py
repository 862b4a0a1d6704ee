import gc
import os
import sys
import textwrap
import uuid
from contextlib import suppress
from pathlib import Path

import pytest

import trimtab
from tests import shared_folder
from tests.postgres import AVAILABLE, Postgres
from tests.processes import TRIMTAB, Program, Server

for variable in ("TRIMTAB_SERVER", "TRIMTAB_TOKEN", "TRIMTAB_DB"):
    os.environ.pop(variable, None)

# A search's path depends on rounding, so a seed fixes it only if all machines use one kernel.
with suppress(OSError):
    if "avx2" in Path("/proc/cpuinfo").read_text():
        os.environ.setdefault("OPENBLAS_CORETYPE", "Haswell")

PROCESS_FIXTURES = {"heat", "server", "own_server", "postgres", "start"}
LONG = ("tests/end_to_end/", "tests/manual/")
started, borrowed = [], []


def note_python(event, arguments):
    if event == "subprocess.Popen" and sys.executable in map(str, arguments[1]):
        started.append(arguments[1])


def note_shared(event, arguments):
    if event in ("open", "os.listdir", "os.scandir") and shared_folder.is_inside(arguments[0]):
        borrowed.append(arguments[0])


sys.addaudithook(note_python)
sys.addaudithook(note_shared)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        location = item.callspec.params.get("location") if hasattr(item, "callspec") else None
        if PROCESS_FIXTURES & {*item.fixturenames, location}:
            item.add_marker("process")
        # One worker takes a whole file, and builds its fixtures once, unless its tests are long.
        is_long = item.get_closest_marker("process") and item.nodeid.startswith(LONG)
        if "browser" in item.fixturenames or not is_long:
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
    # The quick tests come last, where they fill the gaps.
    items.sort(key=lambda item: not item.nodeid.startswith(LONG))


def pytest_collection_finish():
    # Every full collection would otherwise walk all the modules and tests.
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def quick_unless_marked(request):
    yield
    has_started, started[:] = bool(started), []
    is_marked = request.node.get_closest_marker("process")
    assert is_marked or not has_started, "this test starts a process; give it the mark `process`"


@pytest.fixture(autouse=True)
def known_to_use_shared(request):
    borrowed.clear()
    yield
    assert not borrowed or shared_folder.may_use(request.path), (
        f"this test reads {borrowed[0]}; import SHARED from tests.shared_folder, "
        "so that .ci/alone runs it without that folder"
    )


@pytest.fixture(autouse=True)
def cache(tmp_path_factory, monkeypatch):
    # Most tests write nothing, and making a folder for each would take seconds in all.
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / uuid.uuid4().hex))


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Shared by the tests that leave it running."""
    server = Server(tmp_path_factory.mktemp("service")).start()
    yield server
    server.kill()


@pytest.fixture
def own_server(tmp_path):
    server = Server(tmp_path).start()
    yield server
    server.kill()


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    if not AVAILABLE:
        pytest.skip("PostgreSQL is not installed")
    postgres = Postgres(tmp_path_factory.mktemp("postgres"), in_memory=True)
    try:
        yield postgres.start()
    finally:
        postgres.stop()


@pytest.fixture(params=["sqlite", "postgres"])
def location(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/store.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def http(server):
    with server.http() as http:
        yield http


@pytest.fixture
def client(server):
    with trimtab.Client(server.url) as client:
        yield client


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    """It ends with the module, since Playwright's event loop would break `asyncio.run`."""
    from tests.browser import CHROMIUM, chromium

    if not CHROMIUM:
        pytest.skip("there is no Chromium")
    with chromium(tmp_path_factory.mktemp("browser")) as browser:
        yield browser


@pytest.fixture
def page(browser):
    from tests.browser import watched

    with browser.new_context() as context, watched(context.new_page()) as page:
        yield page


@pytest.fixture
def name():
    return f"study-{uuid.uuid4().hex[:8]}"


@pytest.fixture
def start(tmp_path):
    """Starts programs in a scratch folder, and ends whatever they leave."""
    programs = []

    def start(*command, **environment):
        programs.append(Program(command, tmp_path, **environment))
        return programs[-1]

    yield start
    for program in programs:
        program.clean_up()


@pytest.fixture
def cli(start):
    return lambda *arguments, **environment: start(*TRIMTAB, *arguments, **environment)


@pytest.fixture
def script(start, tmp_path):
    def script(source, *arguments):
        path = tmp_path / "script.py"
        path.write_text(textwrap.dedent(source))
        return start(sys.executable, path, *arguments)

    return script


@pytest.fixture(scope="session")
def heat(tmp_path_factory):
    """The path of a PETSc program."""
    from tests.petsc import build_heat

    return build_heat(tmp_path_factory.mktemp("heat"))
