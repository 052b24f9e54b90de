"""The command that shows text as a model is given it."""

from __future__ import annotations

from typing import Any

import click

import lmadapt_asr as library
from lmadapt_asr.cli import options


@click.command(
    epilog=options.example(
        "normalize manual.pdf --lm background.arpa.gz", "normalize notizen/ --language de -o de.txt"
    )
)
@click.argument("text", nargs=-1, required=True, type=options.FileName)
@click.option("--lm", metavar="MODEL", help="The model to follow.  [default: as train reads text]")
@click.option("--vocab", metavar="FILE", help="Follow this word list or words.txt.")
@options.tokenizer
@click.option("-o", "--output", default="-", metavar="FILE", help="[default: standard output]")
def normalize(text: tuple[str, ...], output: str, **settings: Any) -> None:
    """Print text as a model would be given it.

    It has a sentence a line, and a blank line between documents.
    """
    from lmadapt_asr._internal.files import refuse_output_in_text, refuse_overwriting, write_lines

    refuse_overwriting(output, *text, *settings.values())
    refuse_output_in_text(output, text)
    corpus = library.normalize(text, **settings)
    starts = set(corpus.document_start[1:].tolist())
    write_lines(output, ("\n" * (at in starts) + line for at, line in enumerate(corpus.lines())))


COMMANDS = (normalize,)
