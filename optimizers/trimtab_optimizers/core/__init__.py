"""Ask and tell: what every method is given, and what drives it."""
