"""A study as one HTML file that needs nothing else."""

import html
import json
from collections.abc import Mapping
from pathlib import Path

from trimtab_protocol.schemas import Overview
from trimtab_service.dashboard.assets import asset, own_files

# The scripts in these folders only define things, so they load in any order.
_FOLDERS = ("common/", "panels/")
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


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
