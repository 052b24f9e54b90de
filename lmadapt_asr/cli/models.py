"""Commands on one model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

import lmadapt_asr as library
from lmadapt_asr.cli import options

if TYPE_CHECKING:
    from lmadapt_asr._internal.files import StrPath


@click.command(epilog=options.example("train text.txt -o model.arpa.gz --order 4"))
@click.argument("text", nargs=-1, required=True, type=options.FileName)
@options.model_output
@click.option(
    "--method",
    default="kneser-ney",
    show_default=True,
    help="Or witten-bell, absolute, maxent, maxent-triggers, adaptive-maxent.",
)
@click.option("--order", default=3, show_default=True, help="The longest n-gram.")
@click.option("--vocab", metavar="FILE", help="A word list or words.txt. Other words become <unk>.")
@options.dev
@options.parameters
@options.normalize
@options.tokenizer
@options.words
@click.option("--memory", metavar="SIZE", help="Count on disk beyond this, such as 500M.")
@options.scheduler
@options.jobs
def train(
    text: tuple[str, ...], output: str, words: str | None, scheduler: str | None, **settings: Any
) -> None:
    """Estimate a model from text."""
    from lmadapt_asr._internal.parallel import cluster
    from lmadapt_asr.data.piece_text import PieceReader
    from lmadapt_asr.lm.formats.storage import check_output, check_outside_text, output_format

    check_output(output, *text, words, settings["vocab"], settings["dev"], settings["tokenizer"])
    check_outside_text(output, text, settings["dev"])
    labels: StrPath | None = words
    if settings["tokenizer"] is not None and output_format(output).is_grammar:
        labels = PieceReader.open(settings["tokenizer"]).table_for_grammar(words)
    with cluster(scheduler) as executor:
        model = library.train(text, executor=executor, **options.with_parameters(settings))
    library.save_model(model, output, words=labels, jobs=settings["jobs"])


@click.command(epilog=options.example("perplexity model.arpa.gz test.txt"))
@click.argument("model")
@click.argument("text", nargs=-1, required=True, type=options.FileName)
@options.words
@options.normalize
@options.as_json
@options.jobs
def perplexity(model: str, text: tuple[str, ...], as_json: bool, **settings: Any) -> None:
    """Measure how well a model predicts text.

    Sentence ends count. Unknown words do not, and stand as <unk> in the history.
    """
    options.show(library.perplexity(model, text, **settings), as_json)


@click.command(epilog=options.example("compile model.arpa.gz --words lang/words.txt -o G.fst"))
@click.argument("model")
@options.words
@options.model_output
@options.jobs
def compile(model: str, output: str, **settings: Any) -> None:
    """Compile a model for a decoder, or convert it."""
    library.compile(model, output, **settings)


COMMANDS = (train, perplexity, compile)
