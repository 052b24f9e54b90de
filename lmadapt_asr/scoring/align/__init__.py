"""Aligning a hypothesis with its reference."""
