"""Adapting a model to a domain: the task, its held-out text, and the methods."""
