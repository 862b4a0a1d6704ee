"""Maps parameters and their conditions to and from the optimizer's domain."""
