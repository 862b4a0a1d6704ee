"""Turns what a user asked for into a study, and runs it to its end."""
