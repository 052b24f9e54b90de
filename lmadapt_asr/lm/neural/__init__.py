"""Causal neural models, through `transformers`. PyTorch is imported only when one is opened."""
