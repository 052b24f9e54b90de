"""Words and their ids: vocabularies, symbol tables, corpora and lexicons."""
