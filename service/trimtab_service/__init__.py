"""The service: wire schemas, study logic, storage and HTTP routes."""
