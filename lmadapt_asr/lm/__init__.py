"""Language models: the protocol, each kind of model, their files, and commands on them."""
