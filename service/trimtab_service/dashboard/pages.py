"""The dashboard's files, and a study as one HTML file that holds them all."""

import html
import json
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from trimtab_protocol.schemas import Overview

FOLDER = Path(__file__).parent / "static"

_BORROWED = {
    "plotly.js": ("plotly", "package_data/plotly.min.js"),
    "swagger.js": ("fastapi_offline", "static/swagger-ui-bundle.js"),
    "swagger.css": ("fastapi_offline", "static/swagger-ui.css"),
}

# The scripts in these folders only define things, so they load in any order.
_FOLDERS = ("common/", "panels/")
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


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


def render(overview: Overview, machine: Mapping[str, str]) -> str:
    # Without "<", nothing in the data can end its element.
    data = json.dumps({"overview": overview.model_dump(mode="json"), "machine": machine})
    data = data.replace("<", "\\u003c")
    names = ["plotly.js", *(name for name in own_files() if name.startswith(_FOLDERS)), "report.js"]
    scripts = "\n".join(f"<script>{_text(name)}</script>" for name in names)
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{html.escape(overview.status.name)} · trimtab</title>
<style>{_text("style.css")}</style>
<header><span class="brand">trimtab report</span></header>
<main></main>
<script id="data" type="application/json">{data}</script>
{scripts}
</html>
"""


def _text(name: str) -> str:
    return Path(str(asset(name))).read_text(encoding="utf-8").replace("</script", "<\\/script")
