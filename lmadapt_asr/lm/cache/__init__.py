"""Models that learn from the running document: caches and dynamic marginals."""
