"""What a function would see if its owner called it, carried into the sandbox."""
