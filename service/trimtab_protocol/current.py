"""What a tuned function may know of the run that it is in."""

caps: list[float | None] = [None]


def current_cap() -> float | None:
    """Inside a tuned function, the cost at which its run may stop; otherwise None."""
    return caps[0]
