"""Ray, the slots that run trials on it, and their cores."""
