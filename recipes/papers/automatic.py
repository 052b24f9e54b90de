"""Compare `--method auto` with tuned interpolation, on the first N sentences of each domain.

The table of docs/auto.md. Each domain is a directory with train, dev and test text.
"""

from pathlib import Path

import common

import lmadapt_asr as lm
from lmadapt_asr.adaptation.blend.general import kneser_ney
from lmadapt_asr.data.text_files import read_corpus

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
    rows, general = options.rows, None
    if options.general is None:
        rows = [row for row in rows if row not in NEED_GENERAL_TEXT]
    else:
        general = read_corpus(options.general).in_vocabulary(background.vocabulary)
    four_gram = kneser_ney(general, 4) if "4-gram" in rows else None

    def model_for(row, text, dev):
        if row == "4-gram":
            return common.tuned_mixture([four_gram, kneser_ney(text, 4)], dev)
        settings = {
            "interpolate": {"method": "interpolate"},
            "small-dev": {"dev": common.first_sentences(dev, SMALL_DEV)},
            "no-dev": {"dev": None},
            "lm": {"background_text": general, "backoff_only": False},
        }
        given = {"dev": dev, "jobs": options.jobs, **settings.get(row, {})}
        return lm.adapt(background, text, **given).model

    for index, (train, dev, test) in enumerate(domains):
        table = {"background": [common.perplexity(background, test)] * len(options.sizes)}
        for row in rows:
            text = domains[(index + 1) % len(domains)][0] if row == "wrong-domain" else train
            parts = (common.first_sentences(text, size or text.sentences) for size in options.sizes)
            table[ROWS[row]] = [common.perplexity(model_for(row, p, dev), test) for p in parts]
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
