"""Search methods on the unit cube: no I/O, no clock, no knowledge of studies."""
