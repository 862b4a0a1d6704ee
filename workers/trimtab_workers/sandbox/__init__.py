"""Objectives run in a child process that a slot can kill and replace in milliseconds."""
