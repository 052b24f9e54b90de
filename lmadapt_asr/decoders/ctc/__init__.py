"""From a CTC model's log probabilities to word lattices, with any language model."""
