"""The whole loop: decode, adapt, compile, rescore, score."""
