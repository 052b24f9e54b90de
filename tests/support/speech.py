"""A few seconds of the demo's synthetic speech, and a background small enough to load quickly."""

import shutil

from lmadapt_asr import Corpus, save_model, train
from lmadapt_asr._internal.files import read_lines
from lmadapt_asr.data.transcripts import read_transcripts, write_transcripts
from lmadapt_asr.pipeline.demo import SAMPLE

TEXT = SAMPLE / "sailing.txt"
REFERENCES = read_transcripts(SAMPLE / "speech/text")


def make_data(directory, keys, references=True):
    directory.mkdir()
    for key in keys:
        shutil.copy(SAMPLE / f"speech/{key}.flac", directory)
    if references:
        write_transcripts(directory / "text", {key: REFERENCES[key] for key in keys})
    return directory


def make_background(path):
    """A unigram of the domain's words, each as likely as the next."""
    words = sorted({word for line in read_lines(TEXT) for word in line.split()})
    save_model(train(Corpus.from_lines(words), order=2, method="witten-bell"), path)
    return path
