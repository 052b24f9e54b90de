"""Vosk's model folders: adapting them, adding words to them, and decoding with them."""
