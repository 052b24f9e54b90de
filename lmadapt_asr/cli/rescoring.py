"""The command that rescores."""

from __future__ import annotations

from typing import Any

import click

import lmadapt_asr as library
from lmadapt_asr.cli import options


@click.command(
    epilog=options.example("rescore decode -o rescored --lm adapted.lm --old-lm background.arpa.gz")
)
@click.argument("source", metavar="IN")
@options.output("OUT", "Of the same kind as IN.")
@click.option("--lm", required=True, metavar="MODEL", help="The model to put in.")
@click.option("--old-lm", metavar="MODEL", help="The model to take out. Kaldi's lattices need it.")
@click.option(
    "--old-lm-costs",
    type=click.Choice(["cheapest-path", "exact", "lm-only"]),
    help="How the old model went in: by a decoder (the default for Kaldi's lattices), by an "
    "earlier rescoring, or with nothing else in the graph costs.",
)
@options.words
@options.jobs
def rescore(source: str, output: str, **settings: Any) -> None:
    """Give lattices the scores of a new model.

    IN is a decode directory, a Kaldi lattice archive, an SLF file or a folder of them.
    """
    library.rescore(source, output, **settings)


COMMANDS = (rescore,)
