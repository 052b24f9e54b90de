"""Word error rates. Nothing here needs a language model."""
