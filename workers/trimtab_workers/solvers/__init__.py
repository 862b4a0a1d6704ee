"""The built-in linear solvers, and the systems they are shown on."""
