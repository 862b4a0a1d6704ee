"""Runs outside a study, as the program's owner would make them: before it, and at its end."""
