"""Durable storage of definitions and events."""
