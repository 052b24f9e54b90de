"""Commands for Kaldi's and Vosk's directories."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import lmadapt_asr as library
from lmadapt_asr.cli import options


@click.command(epilog=options.example("check data/lang_test", "check lm.arpa --words words.txt"))
@click.argument("model")
@options.words
@options.as_json
@options.jobs
def check(model: str, as_json: bool, **settings: Any) -> None:
    """Check a model, a grammar or a lang directory.

    It looks at normalisation, words against words.txt, disambiguation symbols and sorting. The
    exit status is 1 if it finds an error.
    """
    findings = library.check(model, **settings)
    options.show(findings, as_json)
    raise SystemExit(0 if findings.ok else 1)


@click.command(epilog=options.example("format-lang data/lang adapted.arpa.gz -o data/lang_adapted"))
@click.argument("lang")
@click.argument("model")
@options.output("NEW_LANG", "The lang directory to write.")
@click.option("--lexicon", metavar="FILE", help="Pronunciations for words that LANG lacks.")
@click.option("--carpa/--no-carpa", default=True, show_default=True, help="Also write G.carpa.")
@options.jobs
def format_lang(lang: str, model: str, output: str, **settings: Any) -> None:
    """Make a Kaldi lang directory for a model, with any new words."""
    library.format_lang(lang, model, output, **settings)


@click.command(epilog=options.example("install-recipe egs/my_corpus/s5"))
@click.argument("directory", metavar="DIR")
def install_recipe(directory: str) -> None:
    """Copy the Kaldi stages to DIR/local/lmadapt."""
    for script in library.install_recipe(directory):
        click.echo(script)


@click.command(epilog=options.example("vosk vosk-model-small-en-us phrases.txt -o my-model"))
@click.argument("model", metavar="MODEL_DIR")
@click.argument("text", nargs=-1, type=options.FileName)
@options.output("NEW_DIR", "The model to write.")
@options.method
@options.dev
@click.option("--weight", type=float, help="The text's interpolation weight.  [default: tuned]")
@options.boost
@options.add_words
@options.lexicon
@click.option(
    "--sounds-like",
    metavar="FILE",
    help="Words to add: on each line a word, a tab, and known words that sound like it.",
)
@options.neural_writer
@options.neural_tokens
@options.normalize
@options.as_json
@options.jobs
def vosk(model: str, text: tuple[str, ...], output: str, as_json: bool, **settings: Any) -> None:
    """Adapt a Vosk model to domain text or to phrases, and add words to it."""
    given = {name: value for name, value in settings.items() if value is not None}
    options.show(library.vosk(model, text, output, **given), as_json)


@click.command(
    hidden=True, epilog=options.example("stage-output files exp --made exp/.new.partial")
)
@click.argument("kind", type=click.Choice(["decode", "lang", "files"]))
@click.argument("directory", metavar="DIR", type=click.Path(path_type=Path))
@click.argument("inputs", nargs=-1, type=click.Path(path_type=Path))
@click.option("--made", type=click.Path(path_type=Path), help="The scratch folder to move in.")
@click.option("--earlier", multiple=True, metavar="NAME", help="A file that release 0.1 wrote.")
def stage_output(
    kind: str,
    directory: Path,
    inputs: tuple[Path, ...],
    made: Path | None,
    earlier: tuple[str, ...],
) -> None:
    """For the shell stages: move their files into DIR, replacing none but lmadapt's own.

    Without --made, only check DIR. The first of INPUTS is the folder that DIR is made from.
    """
    from lmadapt_asr.decoders.kaldi import stage_output

    if kind == "files":
        stage_output.add_files(directory, made, earlier)
    elif not inputs:
        raise click.UsageError(f"Name the {kind} directory that DIR is made from.")
    else:
        write = stage_output.write_decode if kind == "decode" else stage_output.write_lang
        write(directory, made, inputs)


COMMANDS = (check, format_lang, install_recipe, vosk, stage_output)
