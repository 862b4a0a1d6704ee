"""Nelder-Mead and its variants."""
