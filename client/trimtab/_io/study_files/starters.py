"""What `trimtab init` writes."""

import json
import tomllib
from pathlib import Path

_TOML, _YAML = (
    Path(__file__).with_name(f"starter.{s}").read_text("utf-8") for s in ("toml", "yaml")
)

STARTERS = {"toml": _TOML, "yaml": _YAML, "json": json.dumps(tomllib.loads(_TOML), indent=2) + "\n"}
