"""The choice among solvers for one matrix: direct, Krylov, multigrid and our own."""
