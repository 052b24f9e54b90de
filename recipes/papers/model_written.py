"""What model-written text adds to `auto`, on the first N sentences of each domain.

The table of docs/model-written.md. Each domain is a directory with train, dev and test text.
"""

from dataclasses import replace
from pathlib import Path

import common
from automatic import read_domain

import lmadapt_asr as lm
from lmadapt_asr.adaptation.methods.auto import adapt_automatically
from lmadapt_asr.adaptation.model_written import DEFAULT_TOKENS, Writer
from lmadapt_asr.adaptation.screening import screened_task
from lmadapt_asr.data.text_files import read_corpus

ROWS = {"ARPA, no dev": (False, True), "ARPA, dev": (True, True), ".lm, no dev": (False, False)}
"""Whether dev tunes, and whether the result must be a back-off model."""


def perplexities(background, text, dev, test, options):
    """As `adapt` would give them, but the network writes only once for all the rows."""
    task, _ = screened_task(background, text, None, None)
    writer = Writer(options.neural, options.tokens, options.jobs)
    written = writer.after(task.text, text, background)
    for row, (has_dev, backoff_only) in ROWS.items():
        task, _ = screened_task(background, text, dev if has_dev else None, None)
        task = replace(task, backoff_only=backoff_only, jobs=options.jobs)
        for name, added in (row, None), (f"{row}, --neural", written):
            model = adapt_automatically(replace(task, model_written=added)).model
            yield name, common.perplexity(model, test)


def compare(options):
    background = lm.load_model(options.background, jobs=options.jobs)
    for domain in options.domains:
        _, dev, test = read_domain(domain, background.vocabulary)
        train, table = read_corpus(min(domain.glob("train.txt*"))), {}
        for size in options.sizes:
            text = common.first_sentences(train, size)
            for name, value in perplexities(background, text, dev, test, options):
                table.setdefault(name, []).append(value)
        name = domain.resolve().name
        common.write_table(options.output / f"{name}.md", [name, *options.sizes], table)


if __name__ == "__main__":
    arguments = common.parser(__doc__, texts=())
    arguments.add_argument("domains", nargs="+", type=Path, metavar="DOMAIN")
    arguments.add_argument("--background", required=True, metavar="MODEL", help="to adapt")
    arguments.add_argument("--neural", required=True, metavar="MODEL", help="to write")
    arguments.add_argument("--tokens", type=int, default=DEFAULT_TOKENS, help="for it to write")
    arguments.add_argument("--sizes", nargs="+", type=int, default=[10, 100, 1000])
    common.run(compare, arguments)
