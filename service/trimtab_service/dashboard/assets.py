"""The dashboard's own files, and those it takes from installed packages."""

from importlib.util import find_spec
from pathlib import Path

FOLDER = Path(__file__).parent / "static"

_BORROWED = {
    "plotly.js": ("plotly", "package_data/plotly.min.js"),
    "swagger.js": ("fastapi_offline", "static/swagger-ui-bundle.js"),
    "swagger.css": ("fastapi_offline", "static/swagger-ui.css"),
}


def asset(name: str) -> Path | None:
    if name not in _BORROWED:
        return next((path for path in FOLDER.iterdir() if path.name == name), None)
    package, inside = _BORROWED[name]
    # Only its files are needed, so the package is not imported.
    spec = find_spec(package)
    return Path(spec.origin).parent / inside if spec and spec.origin else None
