"""Scores as sclite and Kaldi write them."""
