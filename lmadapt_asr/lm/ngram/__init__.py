"""Back-off n-gram models: counting, smoothing, files, mixing."""
