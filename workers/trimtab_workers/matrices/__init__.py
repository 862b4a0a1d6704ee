"""Reading a user's linear system from files."""
