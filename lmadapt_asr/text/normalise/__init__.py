"""From prose to the words that a vocabulary has."""
