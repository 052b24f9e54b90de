"""Rescoring with a neural model, beside the model of the pass before it."""
