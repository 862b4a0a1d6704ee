"""Each page is followed from top to bottom, in an empty folder and a network of its own.

`props/PAGE.sh` first makes whatever the page takes its reader to own, such as `./solver`.
"""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from tests import mpi
from tests.manual.pages import PAGES, blocks, name_of
from tests.processes import ROOT

PROPS = Path(__file__).parent / "props"
SECONDS = 900
MISSING_TOOL = 77
RUNNABLE = ("sh", "console", "python")
# These rows of a summary depend on how the runs went.
BY_CHANCE = {"Caps saved", "Challenger", "Changes", "Cores", "Disturbed", "Warning"}

# A study that states no number of trials gets few. A page's own `--trials` comes later, and wins.
TRIMTAB = """#!/bin/sh
case $1 in
    tune) kind=$2; shift 2; set -- tune "$kind" --trials 16 "$@" ;;
    run) shift; set -- run --trials 16 "$@" ;;
    # Whether a gain is proven depends on the machine, so any verdict will do.
    verify) python -m trimtab "$@" | tee verdict; exec grep -qE '^Verdict|gain_proven' verdict ;;
esac
exec python -m trimtab "$@"
"""

# Ray Tune would start a Ray that listens everywhere, unless it finds one running.
WITH_RAY = """
import runpy, sys
from trimtab_workers.pool.cluster import connect

with connect(None, 2):
    runpy.run_path(sys.argv[1], run_name="__main__")
"""

PRELUDE = f"""
set -eo pipefail
need() {{ for tool; do command -v "$tool" >/dev/null || [ -e "$tool" ] ||
    {{ echo "needs $tool"; exit {MISSING_TOOL}; }}; done; }}
await_service() {{
    until (: </dev/tcp/127.0.0.1/8000) 2>/dev/null; do kill -0 $!; sleep 0.1; done
}}
"""


def examples(page):
    """A Python block that imports nothing continues the one before it."""
    found, program = [], None
    for block in blocks(page):
        if block.use in ("run by", "form") or not (block.use or block.language in RUNNABLE):
            continue
        if block.language == "python" and block.use != "file":
            if program and not block.text.startswith(("import ", "from ")):
                program.text += block.text
                continue
            program = block
        found.append(block)
    return found


def steps(page, folder):
    """Lines of shell, each with the output that the page shows."""
    for number, block in enumerate(examples(page)):
        if block.use == "file" or block.language == "python":
            (saved := folder / f"block_{number}.py").write_text(block.text)
        if block.use == "file":
            yield f"install -D {saved} {shlex.quote(block.name)}\n", ""
        elif block.language == "python":
            uses_ray = re.search(r"^(from|import) ray\b", block.text, re.MULTILINE)
            runner = f"-c {shlex.quote(WITH_RAY)}" if uses_ray else ""
            line = f"cp {saved} example.py; python {runner} example.py"
            yield (f"{{ {line}; }} &\n" if block.use else f"{line}\n"), ""
        elif block.use == "background":
            wait = "await_service\n" if "trimtab serve" in block.text else ""
            yield f"{{\n{block.text}}} &\n{wait}", ""
        else:
            yield from block.commands()


def labels(output):
    return set(re.findall(r"^([A-Z][a-z]+(?:[ -][a-z]+)?)  ", output, re.MULTILINE))


@pytest.mark.timeout(SECONDS)
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name_of)
def test_a_reader_can_follow_the_page(page, start, tmp_path, tmp_path_factory):
    mpi.require()
    aside = tmp_path_factory.mktemp("page")
    (aside / "trimtab").write_text(TRIMTAB)
    (aside / "trimtab").chmod(0o755)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    props = PROPS / f"{name_of(page).replace('/', '-')}.sh"
    script = [PRELUDE, f"PATH={aside}:{Path(sys.executable).parent}:$PATH\n"]
    script += [props.read_text()] if props.exists() else []
    shown = []
    for number, (step, output) in enumerate(steps(page, aside)):
        assert "ray start" not in step, "that Ray would listen everywhere; let a test run it"
        script.append(f"echo {shlex.quote('$ ' + step)}\n")
        script.append(f"{{\n{step}}} >{aside}/{number}.out\n" if output else step)
        shown += [(aside / f"{number}.out", output)] if output else []
    (aside / "page.sh").write_text("".join(script))

    log = aside / "log"
    variables = mpi.VARIABLES | {"PROPS": str(PROPS), "ROOT": str(ROOT)}
    run = start(*mpi.ISOLATED, "bash", aside / "page.sh", log=log, **variables)
    status = run.process.wait(SECONDS - 30)
    if status == MISSING_TOOL:
        pytest.skip(log.read_text())
    assert status == 0, log.read_text()[-6000:]
    assert "Traceback" not in log.read_text()
    for real, output in shown:
        assert real.read_text()
        assert labels(output) - BY_CHANCE <= labels(real.read_text()), real.read_text()
