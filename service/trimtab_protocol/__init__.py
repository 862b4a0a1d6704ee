"""What the service, the workers and the SDK agree on. It needs pydantic alone."""
