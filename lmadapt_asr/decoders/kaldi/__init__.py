"""The user's own Kaldi recipe: decoding with it, and the shell stages that go into it."""
