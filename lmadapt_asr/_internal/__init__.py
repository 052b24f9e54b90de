"""Machinery that knows nothing of speech: files, compiled loops, threads, plug-ins."""
