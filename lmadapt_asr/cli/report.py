"""The command that writes the report."""

from __future__ import annotations

from typing import Any

import click

import lmadapt_asr as library
from lmadapt_asr.cli import options, scoring


@click.command(
    epilog=options.example(
        "report data/test/text before.txt after.txt -o report.html",
        "report text before.txt after.txt --lattices decode --lattices rescored --lm adapted.lm",
    )
)
@click.argument("reference", metavar="REF")
@click.argument("hypotheses", metavar="HYP...", nargs=-1, required=True)
@click.option("-o", "--output", default="report.html", show_default=True, metavar="FILE")
@click.option("--name", "names", multiple=True, metavar="NAME", help="Of each HYP, in order.")
@click.option("--lattices", multiple=True, metavar="IN", help="Of each HYP, in order.")
@click.option("--lm", metavar="MODEL", help="The model after adaptation.")
@click.option("--old-lm", metavar="MODEL", help="The model before.")
@options.words
@scoring.style
@scoring.normalizer
@scoring.pair
@options.column
@click.option("--speakers", metavar="utt2spk", help="[default: the one beside REF, or by the ids]")
@click.option("--title", help="The heading of the page.")
@options.jobs
def report(reference: str, hypotheses: tuple[str, ...], **settings: Any) -> None:
    """Write an HTML page that compares each HYP with the first."""
    settings["normalize"] = settings.pop("normalizer")
    options.exit_if_partial(library.report(reference, *hypotheses, **settings))


COMMANDS = (report,)
