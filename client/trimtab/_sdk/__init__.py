"""The client of a service. It needs the protocol and httpx alone."""
