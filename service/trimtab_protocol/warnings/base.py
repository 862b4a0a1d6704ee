"""What a warning is, and the ways in which one is logged."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NewType

# Whatever gathers warnings asks for this type, so that none can bypass the manual.
Message = NewType("Message", str)

_LOGGER = logging.getLogger("trimtab")


@dataclass(frozen=True)
class WarningType:
    """`text` is a format string, which a call fills in. The rest is Markdown, for the manual.

    The manual shows each field's name in capitals, so name the fields for its readers.
    """

    title: str
    text: str
    cause: str
    remedy: str

    def __call__(self, **fields: object) -> Message:
        # A field may quote half a surrogate pair, which could be neither sent nor printed.
        return Message(self.text.format(**fields).encode(errors="backslashreplace").decode())


def concerning(about: object, message: Message) -> Message:
    """The message, after the name of the file or the input that it concerns, if there is one."""
    return message if about is None else Message(f"{about}: {message}")


def warn(message: Message, about: object = None) -> None:
    """For the person who runs a command or a script. `about` is the file that it concerns."""
    _LOGGER.warning("Warning: %s", concerning(about, message))


def relay(warnings: Iterable[str]) -> None:
    """Those that a service has sent."""
    for text in warnings:
        warn(Message(text))


def log(logger: logging.Logger, message: Message) -> None:
    """For the log of a process that runs unattended, whose format shows the level."""
    logger.warning("%s", message, stacklevel=2)
