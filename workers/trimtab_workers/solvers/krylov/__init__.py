"""GMRES and its preconditioners."""
