"""A swarm's orthogonal start (Campana, Fasano and Pinto §6)."""

import numpy as np

from trimtab_optimizers.core.domain import Vector


def orthogonal_start(dimension: int, count: int, spread: float) -> list[tuple[Vector, Vector]]:
    """Positions about the cube's centre, with velocities, for up to 2n of `count` particles.

    `spread` is the paper's sigma. At 1 the outermost particle touches a face of the cube.
    """
    n = dimension
    j = np.arange(1, n + 1)[:, np.newaxis]
    directions = 1.0 / np.sqrt(n) - np.sqrt(n) / 2.0 * np.eye(n)  # (6.1)
    offsets = spread * j / n * directions / (2.0 * np.abs(directions).max())
    if count <= n:
        return [(0.5 + offset, offset) for offset in offsets[n - count :]]  # (6.2)
    offsets *= (-1.0) ** j  # (6.8)
    return [(0.5 + offset, np.zeros(n)) for offset in [*offsets, *-offsets][:count]]
