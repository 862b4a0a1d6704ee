"""CMA-ES, and its search distribution."""
