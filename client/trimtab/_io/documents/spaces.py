"""No-break and other unusual spaces, which come with text that was copied from a page."""

import re
from pathlib import Path

from trimtab_protocol.warnings import imports
from trimtab_protocol.warnings.base import warn

_WIDE, _INVISIBLE = "\u00a0\u2000-\u200a\u202f\u205f\u3000", "\u200b\u2060\ufeff"
_ODD = f"[{_WIDE}{_INVISIBLE}]"
_KEPT = (
    r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|(?<!\w)(?:"(?:[^"\\\n]|\\.)*"|'[^'\n]*')|(?<!\S)#.*'''
)
# Between two letters of an unquoted value, such a space may be meant.
_TOKEN = re.compile(rf"{_KEPT}|(?P<odd>(?<!\w){_ODD}+|{_ODD}+(?!\w|{_ODD}))")


def with_plain_spaces(text: str, path: Path) -> str:
    """The text with unusual spaces made plain, except in quoted text and in comments."""
    places: list[int] = []

    def plain(token: re.Match[str]) -> str:
        if not token["odd"]:
            return token[0]
        places.append(token.start())
        return " " * len(re.sub(f"[{_INVISIBLE}]", "", token[0]))

    mended = _TOKEN.sub(plain, text) if re.search(_ODD, text) else text
    if places:
        line = text.count("\n", 0, places[0]) + 1
        warn(imports.ODD_SPACE(file=path, number=line, code=ord(text[places[0]])))
    return mended
