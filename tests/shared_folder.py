"""The folder of collected files beside the checkout, which a user's clone lacks.

Run as a program, this lists the test files that may use it. `.ci/alone` runs those without it.
"""

import os
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parent.parent
SHARED = _ROOT.parent / "shared"

_PATH = re.compile(r"""["'/]shared["'/]""")
# Names in strings count too, since a test may import a module late or run it as a program.
_MODULE = re.compile(r"\b(?:tests|benchmarks)(?:[./]\w+)+")
_FROM = re.compile(r"from ([\w.]+) import (\([^)]*\)|.*)")
_PLACES = tuple({f"{SHARED}/", f"{SHARED.resolve()}/"})


def is_inside(path):
    return isinstance(path, str | os.PathLike) and f"{os.path.abspath(path)}/".startswith(_PLACES)


def may_use(file):
    """Whether this file names the folder, or leads to a test helper or a benchmark that does."""
    seen, due = set(), {file}
    while due:
        seen.add(each := due.pop())
        if _PATH.search(each.read_text("utf-8")):
            return True
        due |= _mentioned(each) - seen
    return False


@cache
def _mentioned(file):
    text = file.read_text("utf-8")
    names = [
        f"{package}.{name}"
        for package, imported in _FROM.findall(text)
        for name in re.findall(r"\w+", imported)
    ]
    paths = [_ROOT / name.replace(".", "/") for name in names + _MODULE.findall(text)]
    files = {each for path in paths for each in (path.with_suffix(".py"), path / "__main__.py")}
    return set(filter(Path.is_file, files))


if __name__ == "__main__":
    for file in filter(may_use, sorted(_ROOT.glob("tests/**/test_*.py"))):
        print(file.relative_to(_ROOT))
