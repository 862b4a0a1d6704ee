"""Particle swarms, and their hybrids with a simplex."""
