"""First passes: from audio to lattices."""
