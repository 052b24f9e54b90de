"""Word error rate against the size of G.fst, for `auto` and interpolation, pruned alike.

Speech is either Kaldi's lattices, which are rescored, or a CTC model's output, which is searched.
The methods tune on the text alone. The LM weight and word penalty are those best on dev.
"""

from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import common
import numpy as np

import lmadapt_asr as lm

CTC_WEIGHTS = [{"lm_weight": w, "penalty": p} for w, p in product((1, 1.5, 2, 2.5), (0, -1))]


def by_lattices(model, background, options):
    def sweep(data, lattices):
        with TemporaryDirectory() as scratch:
            new, given = Path(scratch, "rescored"), {"words": options.words}
            lm.rescore(lattices, new, lm=model, old_lm=background, jobs=options.jobs, **given)
            return lm.sweep(data, new, output=Path(scratch, "wer"), min_lmwt=9, **given)

    on_dev, on_test = sweep(*options.dev), sweep(*options.test)
    return [each.errors[on_dev.best].wer for each in (on_dev, on_test)]


def by_ctc(model, background, options):
    def wer(weights, references, emissions):
        decoder = lm.CtcDecoder(options.tokens, model, **weights)
        found = {key: decoder.decode(logp).text.split() for key, logp in np.load(emissions).items()}
        return lm.score(references, found, style="kaldi").wer

    rates = [wer(weights, *options.dev) for weights in CTC_WEIGHTS]
    return [min(rates), wer(CTC_WEIGHTS[np.argmin(rates)], *options.test)]


def grammar_megabytes(model):
    with TemporaryDirectory() as scratch:
        lm.save_model(model, path := Path(scratch, "G.fst"))
        return path.stat().st_size / 1e6


def experiment(options):
    background, rows = lm.load_model(options.background), {}

    def add(name, model):
        rates = (by_ctc if options.tokens else by_lattices)(model, background, options)
        sizes = f"{sum(model.counts):,}", f"{grammar_megabytes(model):.1f}"
        rows[name] = [*sizes, *(f"{rate:.2f}" for rate in rates)]

    def adapted(**settings):
        return lm.adapt(background, options.train, jobs=options.jobs, **settings).model

    add("background", background)
    add("auto, by default", plain := adapted())
    if options.neural:
        add("auto, with model-written text", written := adapted(neural=options.neural))
        add("the same, pruned alike", lm.prune(written, size=sum(plain.counts)).model)
    for method in "interpolate", "auto":
        add(f"{method}, unpruned", whole := adapted(method=method, max_ngrams=common.EVERY_NGRAM))
        for size in options.sizes:  # This is what --max-ngrams does, without adapting each time.
            add(f"{method}, {size:,}", lm.prune(whole, size=size).model)
    header = ["Model", "N-grams", "G.fst, MB", "Dev WER", "Test WER"]
    common.write_table(options.output / "graph-size.md", header, rows)


if __name__ == "__main__":
    parser = common.parser(__doc__, ("train",))
    parser.add_argument("--background", required=True, metavar="MODEL")
    kinds = parser.add_mutually_exclusive_group(required=True)
    kinds.add_argument("--words", metavar="words.txt", help="of Kaldi's lattices")
    kinds.add_argument("--tokens", metavar="tokens.txt", help="of a CTC model")
    for part in "dev", "test":
        names = "REFERENCES", "LATTICES_OR_NPZ"
        parser.add_argument(f"--{part}", required=True, type=Path, nargs=2, metavar=names)
    parser.add_argument("--sizes", nargs="*", type=int, default=[150_000, 350_000, 700_000])
    parser.add_argument("--neural", metavar="MODEL", help="as for `adapt`")
    common.run(experiment, parser)
