"""One module for each method of the registry."""
