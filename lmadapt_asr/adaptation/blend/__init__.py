"""Blending: one back-off model from several, with a learnt weight for every n-gram of each."""
