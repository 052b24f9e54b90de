"""Pronunciations for new words, in the phones of the model's own lexicon."""
