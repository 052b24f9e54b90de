"""Word error rates of the n-gram methods, by rescoring Kaldi's lattices.

Each method tunes on the dev references. The LM weight and word penalty are those best on dev.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import common

import lmadapt_asr as lm
from lmadapt_asr.data.text_files import read_corpus
from lmadapt_asr.data.transcripts import read_transcripts

METHODS = (
    "marginals",
    "accelerated-marginals",
    "adjusted-marginals",
    "fill-up",
    "map",
    "map-interpolation",
    "interpolate",
)
LM_WEIGHTS = {"min_lmwt": 9, "max_lmwt": 17}


def references(data):
    return lm.Corpus.from_lines(map(" ".join, read_transcripts(data / "text").values()))


def experiment(options):
    background, text = lm.load_model(options.background), read_corpus(options.train)
    dev, test = references(options.dev[0]), references(options.test[0])
    words, jobs = options.words, options.jobs

    def sweep(model, data, lattices):
        with TemporaryDirectory() as scratch:
            if model is not background:
                decoded, lattices = lattices, Path(scratch, "rescored")
                lm.rescore(decoded, lattices, lm=model, old_lm=background, words=words, jobs=jobs)
            return lm.sweep(data, lattices, words=words, output=Path(scratch, "wer"), **LM_WEIGHTS)

    def row(model):
        on_dev, on_test = sweep(model, *options.dev), sweep(model, *options.test)
        rates = (f"{each.errors[on_dev.best].wer:.2f}" for each in (on_dev, on_test))
        return [common.perplexity(model, test), *rates]

    rows = {"First pass": row(background)}
    for method in options.methods:
        rows[method] = row(lm.adapt(background, text, method=method, dev=dev, jobs=jobs).model)
    header = ["Model", "Test perplexity", "Dev WER", "Test WER"]
    common.write_table(options.output / "word-errors.md", header, rows)


if __name__ == "__main__":
    parser = common.parser(__doc__, ("train",))
    parser.add_argument("--background", required=True, metavar="MODEL", help="of the first pass")
    parser.add_argument("--words", required=True, metavar="words.txt")
    for part in "dev", "test":
        parser.add_argument(
            f"--{part}", required=True, type=Path, nargs=2, metavar=("DATA_DIR", "DECODE_DIR")
        )
    parser.add_argument("--methods", nargs="+", default=METHODS, metavar="METHOD")
    common.run(experiment, parser)
