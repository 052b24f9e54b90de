"""Vosk's model folders."""
