"""Refusing work that cannot fit, before the system kills the process for it."""

from trimtab_protocol.errors import InputError

_ALWAYS_FITS = 2**28


def require_memory(size: float, subject: str, remedy: str) -> None:
    """Raise unless this process may use `size` bytes of memory."""
    if size <= _ALWAYS_FITS:
        return
    from trimtab_workers.memory import usable_memory

    total = usable_memory()
    if size > total:
        raise InputError(
            f"{subject} needs about {size / 1e9:.3g} GB of memory, and this machine allows "
            f"{total / 1e9:.3g} GB. {remedy}"
        )
