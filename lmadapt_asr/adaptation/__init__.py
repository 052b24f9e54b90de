"""Adaptation: one module for each method, and the automatic choice among them."""
