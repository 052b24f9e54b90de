"""Searches and sums over a lattice."""
