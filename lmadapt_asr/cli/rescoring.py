"""The command that rescores."""

from __future__ import annotations

from typing import Any

import click

import lmadapt_asr as library
from lmadapt_asr._internal.parallel import cluster
from lmadapt_asr.cli import options


@click.command(
    epilog=options.example(
        "rescore decode -o rescored --lm adapted.lm --old-lm background.arpa.gz",
        "rescore decode -o online --old-lm lang --online two-pass --documents data/utt2spk",
        "rescore lists.jsonl -o best.jsonl --lm adapted.lm --neural m.gguf --neural-text text.txt",
    )
)
@click.argument("source", metavar="IN")
@options.output("OUT", "Of the same kind as IN.")
@click.option("--lm", metavar="MODEL", help="The model to put in.  [with --online: the old one]")
@click.option("--old-lm", metavar="MODEL", help="The model to take out. Kaldi's lattices need it.")
@click.option(
    "--old-lm-costs",
    type=click.Choice(["cheapest-path", "exact", "lm-only"]),
    help="How the old model went in: by a decoder (the default for Kaldi's lattices), by an "
    "earlier rescoring, or with nothing else in the graph costs.",
)
@options.words
@options.online
@options.documents
@click.option("--references", metavar="TEXT", help="What --online supervised learns from.")
@click.option(
    "--copies",
    type=click.IntRange(min=1),
    metavar="N",
    help="Keep at most N histories at each lattice state.  [default: all, which is exact; 8 for "
    "a model with unbounded history]",
)
@click.option("--lm-weight", type=float, help="Stored with OUT; ranks N-best lists.")
@click.option("--penalty", type=float, help="The cost of each word, likewise.")
@click.option(
    "--source-lm", metavar="MODEL", help="A model of the recogniser's training text, to divide by."
)
@click.option("--source-weight", type=float, help="Its share of the LM weight.")
@click.option(
    "--dev-nbest",
    metavar="LISTS",
    help="N-best lists to tune the weights on. With --neural, lattices too.",
)
@click.option("--dev-reference", metavar="TEXT", help="Their references, unless they hold them.")
@click.option(
    "--neural", metavar="MODEL", help="Add a causal model: a GGUF file, a folder or a Hub name."
)
@click.option("--neural-text", metavar="TEXT", help="Domain text to adapt it with.")
@click.option(
    "--neural-weight", type=float, help="Its share of the LM score, from 0 to 1.  [default: 0.8]"
)
@click.option(
    "--neural-beam",
    type=float,
    help="How widely it searches: wider is slower and more exact.  [default: 4; lists exactly]",
)
@options.allow_pipes
@options.scheduler
@options.jobs
def rescore(source: str, output: str, scheduler: str | None, **settings: Any) -> None:
    """Give lattices or N-best lists the scores of a new model.

    IN is a decode directory, a Kaldi archive or specifier, an SLF file or a folder of them, or
    N-best lists as Kaldi, ESPnet or JSON Lines keep them.
    """
    with cluster(scheduler) as executor:
        rescored = library.rescore(source, output, executor=executor, **settings)
    options.exit_if_partial(rescored.failures)


COMMANDS = (rescore,)
