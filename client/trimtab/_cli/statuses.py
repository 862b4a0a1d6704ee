"""Parses --ok-status. It has its own module so that `compare` need not load the other parsers."""

from trimtab_protocol.errors import InputError


def statuses_from(text: str) -> list[int]:
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() and int(part) < 256 for part in parts):
        raise InputError(f"--ok-status {text}: list numbers from 0 to 255, like 0,10,20")
    return [int(part) for part in parts]
