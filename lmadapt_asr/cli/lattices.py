"""Commands on lattices."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

import click

import lmadapt_asr as library
from lmadapt_asr.cli import options


def lattice_input(command: Callable[..., Any]) -> Callable[..., Any]:
    """IN, and the options that say how to read and weigh it."""
    for decorator in (
        options.allow_pipes,
        click.option("--penalty", type=float, help="The cost of each word.  [default: IN's, or 0]"),
        click.option("--lm-weight", type=float, help="Divides acoustic costs.  [default: IN's]"),
        options.words,
        click.argument("source", metavar="IN"),
    ):
        command = decorator(command)
    return command


@click.command(epilog=options.example("best-path rescored --lm-weight 12 > hypothesis.txt"))
@lattice_input
@options.as_json
def best_path(source: str, as_json: bool, **settings: Any) -> None:
    """Print the best words of each lattice or N-best list."""
    from lmadapt_asr.data.transcripts import write_transcripts

    transcripts = library.best_path(source, **settings)
    if as_json:
        click.echo(json.dumps(transcripts))
    else:
        write_transcripts("-", transcripts)
    options.exit_if_partial(transcripts.failures)


def _numbers(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
    try:
        return None if text is None else [float(number) for number in text.split(",")]
    except ValueError:
        raise click.BadParameter("give numbers with commas between them") from None


@click.command(epilog=options.example("sweep data/dev rescored --min-lmwt 10 --max-lmwt 20"))
@click.argument("data", metavar="DATA_DIR")
@click.argument("decode_dir")
@options.words
@click.option("--min-lmwt", type=float, help="The lowest LM weight.  [default: 7]")
@click.option("--max-lmwt", type=float, help="The highest LM weight.  [default: 17]")
@click.option(
    "--word-ins-penalty",
    "penalties",
    metavar="LIST",
    callback=_numbers,
    help="The word penalties.  [default: 0.0,0.5,1.0]",
)
@click.option("--decode-mbr", is_flag=True, help="Score the words of least risk.")
@click.option("--beam", default=6.0, show_default=True, help="Prunes before --decode-mbr.")
@click.option("--ref-filter", metavar="PROGRAM", help="Edits the references, as in Kaldi's local/.")
@click.option("--hyp-filter", metavar="PROGRAM", help="Edits the hypotheses.")
@click.option("-o", "--output", metavar="DIR", help="Where to write.  [default: DECODE_DIR]")
@options.allow_pipes
@options.as_json
def sweep(data: str, decode_dir: str, as_json: bool, **settings: Any) -> None:
    """Score lattices at every LM weight, as Kaldi does.

    N-best lists will do for DECODE_DIR. Those of an end-to-end recogniser get finer weights.
    """
    result = library.sweep(data, decode_dir, **settings)
    options.show(result, as_json)
    options.exit_if_partial(result.failures)


COMMANDS = (best_path, sweep)
