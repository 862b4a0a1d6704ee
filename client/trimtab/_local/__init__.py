"""Optimizers in the caller's own process, with no service and no Ray."""
