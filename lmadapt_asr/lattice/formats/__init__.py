"""The files of lattices and N-best lists. `collection` lists the formats."""
