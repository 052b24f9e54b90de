"""Graft new words on to ``HCLr.fst``, from what the model's folder holds.

`lexicon`, `contexts` and `junctions` read out of the graph what went into it. `patch` compiles the
new words as Kaldi would, and `splice` joins them on. No old word changes its transitions or costs.
"""
