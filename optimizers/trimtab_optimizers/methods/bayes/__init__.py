"""Bayesian optimization: the search that the posterior guides."""
