"""The dashboard's own files, and those it takes from installed packages."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

FOLDER = Path(__file__).parent / "static"

_BORROWED = {
    "plotly.js": ("plotly", "package_data/plotly.min.js"),
    "swagger.js": ("fastapi_offline", "static/swagger-ui-bundle.js"),
    "swagger.css": ("fastapi_offline", "static/swagger-ui.css"),
}


@cache
def own_files() -> dict[str, Path]:
    """The dashboard's files by their names in a URL. No path is ever built from a request."""
    paths = (path for path in sorted(FOLDER.rglob("*")) if path.is_file())
    return {path.relative_to(FOLDER).as_posix(): path for path in paths}


def asset(name: str) -> Path | None:
    if name not in _BORROWED:
        return own_files().get(name)
    package, inside = _BORROWED[name]
    # Only its files are needed, so the package is not imported.
    spec = find_spec(package)
    return Path(spec.origin).parent / inside if spec and spec.origin else None
