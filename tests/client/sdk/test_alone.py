"""The SDK as a package of its own, in an environment that holds only what it requires."""

import re
import shutil
import subprocess
import sys
import tarfile
import tomllib
import venv
import zipfile
from importlib.metadata import distribution, requires

import pytest
from packaging.requirements import Requirement

from tests.processes import ROOT

pytestmark = pytest.mark.process


def project(folder):
    return tomllib.loads((folder / "pyproject.toml").read_text())["project"]


def built(source, folder, *kinds):
    """With no `kinds`, an sdist, and a wheel that is built from it."""
    command = [sys.executable, "-m", "build", "--no-isolation", *kinds, "-o", folder, source]
    subprocess.run(command, check=True, capture_output=True)
    return zipfile.ZipFile(next(folder.glob("*.whl")))


def with_all_they_need(requirements):
    for requirement in map(Requirement, requirements or ()):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            yield requirement.name
            yield from with_all_they_need(requires(requirement.name))


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sdk")
    venv.create(folder / "venv", symlinks=True)
    packages = next(folder.glob("venv/lib/*/site-packages"))
    with built(ROOT / "client", folder) as wheel:
        wheel.extractall(packages)
    for name in set(with_all_they_need(project(ROOT / "client")["dependencies"])):
        for file in distribution(name).files:
            if file.parts[0] != ".." and file.locate().exists():
                (packages / file).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(file.locate(), packages / file)
    return folder


@pytest.fixture
def python(environment, start):
    return lambda *words, **env: start(
        environment / "venv/bin/python", "-I", *words, **env
    ).finish()


def test_it_is_small_and_agrees_with_the_whole(environment):
    assert sum(f.stat().st_size for f in environment.glob("venv/lib/**/*") if f.is_file()) < 30e6
    alone, whole = project(ROOT / "client"), project(ROOT)
    assert alone["version"] == whole["version"]
    assert set(alone["dependencies"]) < set(whole["dependencies"])


def test_it_runs_the_manuals_ask_and_tell_example(python, own_server):
    section = (ROOT / "docs/guides/ask-and-tell.md").read_text().partition("## Ask and tell")[2]
    example = re.search(r"```python\n(.*?)```", section, re.DOTALL)[1]
    more = """
with trimtab.Client() as client:
    space, today = {"n": trimtab.Int(1, 9)}, {"n": 4}
    live = client.create_study("live", space, goal="fastest", baseline=today, unlimited=True)
    with live.measure() as params:
        print(params, trimtab.current_cap())
    again = client.create_study("again", {"x": trimtab.Float(-1, 1)})
    print(live.status().counts.ok, again.start_from("demo") > 0)
"""
    ran = python("-c", example + more, TRIMTAB_SERVER=own_server.url)
    best, *rest = ran.stdout.splitlines()
    assert abs(float(re.fullmatch(r"\{'x': (.*)\}", best)[1])) < 0.01
    assert rest == ["{'n': 4} None", "1 True"]


@pytest.mark.parametrize(
    "use",
    [
        "tune(abs, {'x': Float(0, 1)})",
        "minimize(abs, [(0, 1)])",
        "tune_solver('sor', [[1]])",
        "Client().study('s').import_results('r.csv')",
        "import trimtab.solvers",
        "import trimtab.integrations.optuna",
    ],
)
def test_what_needs_the_whole_says_what_to_install(python, use):
    code = f"from trimtab import *\ntry: {use}\nexcept ImportError as error: print(error)"
    assert "`pip install .`" in python("-c", code).stdout


def test_so_does_the_command_line(python):
    ran = python("-m", "trimtab", "list")
    assert (ran.code, "`pip install .`" in ran.stderr) == (2, True)


def test_a_wheel_from_a_clone_holds_what_one_from_the_sdist_does(environment, tmp_path):
    with (
        built(ROOT / "client", tmp_path, "--wheel") as direct,
        zipfile.ZipFile(next(environment.glob("*.whl"))) as indirect,
    ):
        assert sorted(direct.namelist()) == sorted(indirect.namelist())


def test_the_whole_builds_with_every_file_of_its_packages(tmp_path):
    with built(ROOT, tmp_path) as wheel, tarfile.open(next(tmp_path.glob("*.tar.gz"))) as sdist:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
        assert not [name for name in sdist.getnames() if "/.venv/" in name]
    files = (f for f in ROOT.glob("[cosw]*/trimtab*/**/*") if "__pycache__" not in f.parts)
    assert packed == {"/".join(f.relative_to(ROOT).parts[1:]) for f in files if f.is_file()}
