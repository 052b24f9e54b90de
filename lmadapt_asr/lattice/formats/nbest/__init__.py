"""N-best lists and their files. Everything else sees a list as a lattice, a path a hypothesis."""
