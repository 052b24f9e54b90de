"""ARPA, the text format of back-off models."""

from lmadapt_asr.lm.formats.arpa.reader import read_arpa
from lmadapt_asr.lm.formats.arpa.writer import write_arpa
from lmadapt_asr.lm.formats.model_format import ModelFormat

FORMAT = ModelFormat(
    "ARPA",
    # Any amount of text may come before the model, so only the reader can tell.
    lambda head: True,
    lambda path, words, jobs: read_arpa(path, jobs),
    "arpa",
    lambda model, path, words, jobs: write_arpa(model, path, jobs),
)
