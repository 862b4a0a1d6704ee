"""The search for exact, continuous problems: a trust region, CMA-ES, lines and restarts."""
