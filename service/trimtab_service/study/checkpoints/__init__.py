"""What bounds the memory and the restart of a long study."""
