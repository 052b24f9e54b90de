"""Back-off models in half the space, which are scored as they lie in a ``.lm`` file."""
