"""Who may do what."""

import hashlib
import hmac
import ipaddress
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from urllib.parse import urlsplit

from trimtab_service.errors import Forbidden, Invalid, Unauthorized


class Role(IntEnum):
    ANYONE = 0
    READ = 1
    WORKER = 2
    FULL = 3


VARIABLES = {
    Role.FULL: "TRIMTAB_TOKEN",
    Role.WORKER: "TRIMTAB_WORKER_TOKEN",
    Role.READ: "TRIMTAB_READ_TOKEN",
}


@dataclass(frozen=True)
class Access:
    """A service's tokens. With none, anyone on this machine has full access, but no web page."""

    tokens: Mapping[Role, str] = field(default_factory=dict, repr=False)
    hosts: Sequence[str] = ()

    def require_own_site(self, headers: Mapping[bytes, bytes]) -> None:
        host, origin = (headers.get(key, b"").decode("latin-1") for key in (b"host", b"origin"))
        if not self.tokens and not (is_loopback(name := _hostname(host)) or name in self.hosts):
            raise Forbidden(
                "this is not a name of this service; allow it with --allow-host", "Host"
            )
        site = origin.partition("://")[2]
        if origin and (not site or (site != host and _hostname(site) not in self.hosts)):
            raise Forbidden("pages of other sites may not call this service", "Origin")

    def require(self, needed: Role, authorization: str) -> None:
        if self.tokens and needed:
            role = self._role(authorization.encode("latin-1"))
            if role is None:
                raise Unauthorized(
                    "the token is missing or wrong; send the header 'Authorization: Bearer TOKEN', "
                    "or set TRIMTAB_TOKEN for trimtab's own commands and SDK"
                )
            if role < needed:
                raise Forbidden(
                    f"this needs the {needed.name.lower()} token, not the {role.name.lower()} one"
                )

    def _role(self, authorization: bytes) -> Role | None:
        scheme, _, given = authorization.partition(b" ")
        # Digests have one length, so not even a token's length shows in the time taken.
        digest = hashlib.sha256(given.strip()).digest()
        matches = [
            role
            for role, token in self.tokens.items()
            if hmac.compare_digest(digest, hashlib.sha256(token.encode()).digest())
        ]
        return max(matches) if matches and scheme.lower() == b"bearer" else None


def tokens_from_environment() -> dict[Role, str]:
    """Each role's token, from its variable or from the file that VARIABLE_FILE names."""
    tokens = {}
    for role, variable in VARIABLES.items():
        token, file = os.environ.get(variable), os.environ.get(f"{variable}_FILE")
        if not token and not file:
            continue
        try:
            tokens[role] = (token or Path(str(file)).read_text(errors="replace")).strip()
        except OSError as error:
            raise Invalid(f"cannot read {file}: {error.strerror}", f"{variable}_FILE") from None
        if not re.fullmatch(r"[!-~]+", tokens[role]):
            raise Invalid("a token is printable ASCII, without spaces", variable)
    return tokens


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _hostname(authority: str) -> str:
    try:
        return "" if "@" in authority else urlsplit(f"//{authority}").hostname or ""
    except ValueError:
        return ""
