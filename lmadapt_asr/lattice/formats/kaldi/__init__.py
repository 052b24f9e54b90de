"""Kaldi's archives and tables, and its names for them."""
