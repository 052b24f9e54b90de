"""Adapt to text that is spoilt in many ways, and compare the result with the clean text's.

The table of docs/safety.md. Each domain is a directory with train and test text. A cell is the
test perplexity as a percentage of that with the clean text.
"""

from itertools import pairwise
from pathlib import Path
from random import Random

import common
import spoiling

import lmadapt_asr as lm
from lmadapt_asr.data.text_files import read_corpus


def lines_of(text):
    lines = text.lines()
    return [line for a, b in pairwise(text.document_start) for line in (*lines[a:b], "")][:-1]


def ways(background, lines, settings):
    """For each way: its name, and the background, text and dev text to adapt with."""
    text = lm.Corpus.from_lines(lines)
    for spoil in spoiling.OF_TEXT:
        yield spoil.__name__, background, lm.Corpus.from_lines(spoil(lines, Random(0))), None
    yield "dev_is_the_text", background, text, text
    part = spoiling.drafts(lines[::3], Random(0))[-len(lines[::3]) :]
    yield "dev_is_a_draft_of_it", background, text, lm.Corpus.from_lines(part)
    once = lm.adapt(background, text, **settings).model
    yield "adapted_before", once, text, None
    half = lm.adapt(background, common.first_sentences(text, text.sentences // 2), **settings)
    yield "adapted_to_half_before", half.model, text, None


def compare(options):
    background = lm.load_model(options.background, jobs=options.jobs)
    settings, table, header = {"method": options.method, "jobs": options.jobs}, {}, ["Text"]
    for domain in options.domains:
        train, test = (read_corpus(min(domain.glob(f"{part}.txt*"))) for part in options.parts)
        for size in options.sizes:
            text = common.first_sentences(train, size)
            clean = common.perplexity(lm.adapt(background, text, **settings).model, test)
            found = {"background_alone": common.perplexity(background, test)}
            for name, model, spoilt, dev in ways(background, lines_of(text), settings):
                if not options.only or name in options.only:
                    adapted = lm.adapt(model, spoilt, dev=dev, **settings).model
                    found[name] = common.perplexity(adapted, test)
            header.append(f"{domain.resolve().name}, {size:,}")
            for name, value in found.items():
                table.setdefault(name.replace("_", " "), []).append(100 * value / clean)
            common.write_table(options.output / f"{options.method}.md", header, table)


if __name__ == "__main__":
    arguments = common.parser(__doc__, texts=())
    arguments.add_argument("domains", nargs="+", type=Path, metavar="DOMAIN")
    arguments.add_argument("--background", required=True, metavar="MODEL", help="to adapt")
    arguments.add_argument("--sizes", nargs="+", type=int, default=[30, 500], help="in sentences")
    arguments.add_argument("--method", default="auto")
    arguments.add_argument("--only", nargs="+", metavar="WAY", help="default: all")
    arguments.add_argument("--parts", nargs=2, default=["train", "test"], metavar=("TEXT", "TEST"))
    common.run(compare, arguments)
