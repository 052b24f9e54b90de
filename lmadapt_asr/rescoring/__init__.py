"""Putting a new model's scores into lattices, and choosing the weights."""
