"""Builds the study of a command from its options."""
