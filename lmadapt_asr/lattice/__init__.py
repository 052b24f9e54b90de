"""Lattices: their type, their files, and searches over them."""
