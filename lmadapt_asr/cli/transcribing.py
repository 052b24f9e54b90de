"""The command that transcribes."""

from __future__ import annotations

from typing import Any

import click

import lmadapt_asr as library
from lmadapt_asr.cli import options


@click.command(
    epilog=options.example("transcribe recordings/ --model small.en --text documents/ -o out.srt")
)
@click.argument("audio", nargs=-1, required=True)
@click.option(
    "--model",
    metavar="MODEL",
    help="A Whisper name or folder, or a Vosk folder.  [default: use PocketSphinx]",
)
@click.option(
    "--text",
    multiple=True,
    type=options.FileName,
    metavar="TEXT",
    help="A file or folder of the domain's documents or terms, or many.",
)
@click.option("--lm", metavar="MODEL", help="With --text, the background. Alone, an adapted model.")
@click.option("-o", "--output", metavar="OUT", help="A .txt, .srt, .vtt, .json or .ctm to write.")
@click.option("--language", metavar="CODE", help="Of the speech, such as de.  [default: detected]")
@click.option("--dev-data", metavar="DATA_DIR", help="Speech with references, to tune on.")
@click.option("--strength", type=float, help="How much Whisper heeds the text.  [default: 1]")
@click.option("--beam", type=int, metavar="N", help="Whisper's beam.  [default: 5]")
@click.option("--device", metavar="NAME", help="cuda, for Whisper's encoder.  [default: cpu]")
@options.normalize
@options.as_json
@options.jobs
def transcribe(audio: tuple[str, ...], output: str | None, as_json: bool, **settings: Any) -> None:
    """Recognise recordings, with the help of any text from their domain.

    AUDIO is files, folders or data sets. Without -o, it prints a line for each: its id
    and its words.
    """
    found = library.transcribe(audio, output or (None if as_json else "-"), **settings)
    if as_json and output != "-":
        options.show(found, as_json)
    options.exit_if_partial(found.failures)


COMMANDS = (transcribe,)
