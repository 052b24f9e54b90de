"""Word classes: finding them, and the n-gram models built on them."""
