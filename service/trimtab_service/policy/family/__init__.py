"""What to run next in a study of several inputs, and on which of them."""
