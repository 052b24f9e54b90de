"""The files of language models. `storage` lists the formats."""
