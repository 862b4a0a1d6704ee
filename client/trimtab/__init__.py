"""Find the parameters that make a program fastest."""
