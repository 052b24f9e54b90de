"""Commands that adapt a model."""

from __future__ import annotations

from typing import Any

import click

import lmadapt_asr as library
from lmadapt_asr.cli import options


@click.command(epilog=options.example("adapt background.arpa.gz domain.txt -o adapted.arpa.gz"))
@click.argument("background")
@click.argument("text", nargs=-1, type=options.FileName)
@options.model_output
@options.method
@options.dev
@options.background_text
@click.option("--beta", type=float, help="The strength of marginal adaptation.  [default: tuned]")
@click.option("--weight", type=float, help="The text's interpolation weight.  [default: tuned]")
@options.parameters
@options.add_words
@options.lexicon
@options.boost
@options.normalize
@options.tokenizer
@options.neural_writer
@options.neural_tokens
@click.option(
    "--max-ngrams", type=click.IntRange(1), metavar="N", help="Prune the result to this size."
)
@click.option("--memory", metavar="SIZE", help="Keep the models on disk beyond this, such as 3G.")
@options.words
@options.as_json
@options.jobs
def adapt(background: str, text: tuple[str, ...], as_json: bool, **settings: Any) -> None:
    """Adapt a background model to domain text.

    The default method tunes itself, and is nearly always the best. docs/methods.md lists the
    others: interpolate, marginals, map, classes, hierarchical-maxent and more. With --boost, TEXT
    may be left out.
    """
    options.show(library.adapt(background, text, **options.with_parameters(settings)), as_json)


@click.command(epilog=options.example("fine-tune HuggingFaceTB/SmolLM2-135M domain.txt -o tuned"))
@click.argument("model")
@click.argument("text", nargs=-1, required=True, type=options.FileName)
@click.option("-o", "--output", required=True, metavar="DIR", help="The new model's folder.")
@click.option("--max-tokens", default=150_000, show_default=True, help="The most to train on.")
@click.option("--learning-rate", default=2e-4, show_default=True, help="Adam's, at its highest.")
@options.normalize
@options.as_json
@options.jobs
def fine_tune(model: str, text: tuple[str, ...], as_json: bool, **settings: Any) -> None:
    """Train a neural model further on domain text.

    MODEL is a GGUF file, a folder or a name on the Hugging Face Hub. The result is for --neural in
    `rescore` and `run`. A model of 135M parameters takes some minutes on two cores.
    """
    options.show(library.fine_tune(model, text, **settings), as_json)


COMMANDS = (adapt, fine_tune)
