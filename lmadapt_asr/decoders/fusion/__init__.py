"""A model of words, as a decoder sees it token by token. Nothing here knows any recogniser."""
