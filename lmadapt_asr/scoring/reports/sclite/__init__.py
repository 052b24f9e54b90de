"""sclite's command line and reports, byte for byte. Its misspellings are kept for scripts' sake."""
