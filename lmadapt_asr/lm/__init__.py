"""What every language model offers, and what can be done with any of them."""
