"""What to run next, and when to stop. A policy reads a ranking and changes nothing in it."""
