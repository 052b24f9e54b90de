"""Maximum-entropy models: their features, their trainers, and adaptation across domains."""
