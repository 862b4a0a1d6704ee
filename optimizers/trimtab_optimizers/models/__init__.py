"""The one posterior over settings and tasks, and its mathematics. Nothing here searches."""
