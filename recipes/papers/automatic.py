#!/usr/bin/env python3
"""Compare `--method auto` with tuned interpolation, on the first N sentences of each domain.

The table of docs/auto.md. Each domain is a directory with train, dev and test text.
"""

from pathlib import Path

import common

import lmadapt_asr as lm
from lmadapt_asr.ngram.counting import count_ngrams
from lmadapt_asr.ngram.smoothing import smooth
from lmadapt_asr.text.corpus import read_corpus

SMALL_DEV = 10
ROWS = {
    "interpolate": "interpolate",
    "auto": "auto",
    "small-dev": f"auto, {SMALL_DEV} sentences of dev",
    "no-dev": "auto, no dev",
    "wrong-domain": "auto, text of the next domain",
    "4-gram": "interpolate, unpruned 4-gram",
    "lm": "auto, .lm with the general text",
}
NEED_GENERAL_TEXT = ("4-gram", "lm")


def read_domain(directory, vocabulary):
    texts = []
    for part in ("train", "dev", "test"):
        if not (found := sorted(directory.glob(f"{part}.txt*"))):
            raise lm.InputError(directory, f"has no {part}.txt", "It may be compressed.")
        texts.append(read_corpus(found[0]).in_vocabulary(vocabulary))
    return texts


def compare(options):
    background = lm.load_model(options.background, jobs=options.jobs)
    domains = [read_domain(directory, background.vocabulary) for directory in options.domains]
    rows, general, four_gram = options.rows, None, None
    if options.general is None:
        rows = [row for row in rows if row not in NEED_GENERAL_TEXT]
    else:
        general = read_corpus(options.general).in_vocabulary(background.vocabulary)
    if "4-gram" in rows:
        four_gram = smooth(count_ngrams(general, 4, predict_unknown=False), jobs=options.jobs)

    for index, (train, dev, test) in enumerate(domains):
        other = domains[(index + 1) % len(domains)][0]
        settings = {
            "interpolate": (background, train, {"dev": dev, "method": "interpolate"}),
            "auto": (background, train, {"dev": dev}),
            "small-dev": (background, train, {"dev": common.first_sentences(dev, SMALL_DEV)}),
            "no-dev": (background, train, {}),
            "wrong-domain": (background, other, {"dev": dev}),
            "4-gram": (four_gram, train, {"dev": dev, "method": "interpolate"}),
            "lm": (
                background,
                train,
                {"dev": dev, "background_text": general, "backoff_only": False},
            ),
        }
        table = {"background": [common.perplexity(background, test)] * len(options.sizes)}
        for row in rows:
            start, text, given = settings[row]
            texts = (common.first_sentences(text, size or text.sentences) for size in options.sizes)
            models = (lm.adapt(start, part, jobs=options.jobs, **given).model for part in texts)
            table[ROWS[row]] = [common.perplexity(model, test) for model in models]
        name = options.domains[index].resolve().name
        header = [name, *(size or "all" for size in options.sizes)]
        common.write_table(options.output / f"{name}.md", header, table)


if __name__ == "__main__":
    arguments = common.parser(__doc__, texts=())
    arguments.add_argument("domains", nargs="+", type=Path, metavar="DOMAIN")
    arguments.add_argument("--background", required=True, metavar="MODEL", help="to adapt")
    arguments.add_argument("--general", metavar="TEXT", help="the background's own text")
    arguments.add_argument(
        "--sizes", nargs="+", type=int, default=[1, 10, 100, 1000, 0], help="in sentences; 0 is all"
    )
    arguments.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    common.run(compare, arguments)
