"""What the service refuses, each with its HTTP status."""

import json

from trimtab_protocol.schemas import printable


def quoted(value: object) -> str:
    """JSON for a message. Letters of any script stay readable, and unseen characters show."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in text)


class Refusal(Exception):
    status = 500

    def __init__(self, cause: str, field: str | None = None) -> None:
        super().__init__(printable(f"{field}: {cause}" if field else cause))
        self.field = field


class NotFound(Refusal):
    status = 404


class Conflict(Refusal):
    status = 409


class Invalid(Refusal):
    status = 422


class Unavailable(Refusal):
    """The same request is safe to repeat, and may succeed later."""

    status = 503


class Unauthorized(Refusal):
    status = 401


class Forbidden(Refusal):
    status = 403


class TooLarge(Refusal):
    status = 413
