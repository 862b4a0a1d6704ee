"""The pages: live from the service, or as one file."""
