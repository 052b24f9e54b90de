"""Models of every kind: their files, and the commands that need only a model."""
