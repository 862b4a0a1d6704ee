"""The workers: Ray pool, measurement, built-in solvers and matrix readers."""
