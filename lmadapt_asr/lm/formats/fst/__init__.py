"""Back-off models as the grammars that decoders compose."""
