"""Alembic migrations, applied when a service takes a database."""
