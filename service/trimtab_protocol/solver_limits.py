"""Limits of the built-in solvers that the service's warnings must respect too."""

# SuperLU can corrupt its memory and abort the process, far more often with less room than this.
LEAST_FILL_FACTOR = 3.0
