"""Commands that score transcripts."""

from __future__ import annotations

import click

import lmadapt_asr as library
from lmadapt_asr.cli import options


@click.command(epilog=options.example("score data/test/text hypothesis.txt"))
@click.argument("reference", metavar="REF")
@click.argument("hypothesis", metavar="HYP")
@click.option("--style", type=click.Choice(["kaldi"]), default="kaldi", help="Whose rules to use.")
@options.as_json
def score(reference: str, hypothesis: str, style: str, as_json: bool) -> None:
    """Print the word error rate of transcripts."""
    from lmadapt_asr.scoring.compute_wer import compute_wer_lines
    from lmadapt_asr.text.transcripts import read_transcripts

    truth, guess = read_transcripts(reference), read_transcripts(hypothesis)
    counts = library.score(truth, guess)
    if as_json:
        options.show(counts, as_json)
    else:
        click.echo("\n".join(compute_wer_lines(counts, len(truth.keys() - guess.keys()))))


COMMANDS = (score,)
