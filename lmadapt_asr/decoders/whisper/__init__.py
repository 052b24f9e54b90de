"""Whisper, with the models of faster-whisper, and a language model in its search."""
