"""Adds the protocol, which lies beside the service in a clone and in this folder in an sdist."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class WithProtocol(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        protocol = Path(self.root, "trimtab_protocol")
        if not protocol.exists():
            protocol = Path(self.root).parent / "service" / protocol.name
        build_data["force_include"][str(protocol)] = protocol.name
