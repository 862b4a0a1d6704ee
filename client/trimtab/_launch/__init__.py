"""From what a user asked for to a finished study."""
