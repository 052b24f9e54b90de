"""Commands that mix and prune models, and select the text for one."""

from __future__ import annotations

from typing import Any

import click

import lmadapt_asr as library
from lmadapt_asr.cli import options


def _numbers(context: click.Context, option: click.Parameter, given: str | None) -> Any:
    try:
        return None if given is None else [float(field) for field in given.split(",")]
    except ValueError:
        raise click.BadParameter("give numbers parted by commas, such as 0.7,0.3") from None


@click.command(epilog=options.example("mix news.arpa.gz talk.arpa.gz --dev dev.txt -o mix.arpa.gz"))
@click.argument("models", nargs=-1, required=True)
@options.model_output
@click.option(
    "--method",
    default="linear",
    show_default=True,
    help="Or history (weights for each history), or counts (count merging).",
)
@click.option(
    "--weights", metavar="W,W...", callback=_numbers, help="One a model.  [default: tuned]"
)
@options.dev
@options.normalize
@options.words
@options.as_json
@options.jobs
def mix(
    models: tuple[str, ...], output: str, words: str | None, as_json: bool, **settings: Any
) -> None:
    """Interpolate models of any vocabularies and orders."""
    from lmadapt_asr.lm.formats.storage import check_output

    check_output(output, *models, settings["dev"], words)
    mixed = library.mix(models, **settings)
    library.save_model(mixed.model, output, words=words, jobs=settings["jobs"])
    _report(mixed, as_json, output)


@click.command(epilog=options.example("prune big.arpa.gz --size 2000000 -o small.arpa.gz"))
@click.argument("model")
@options.model_output
@click.option("--threshold", type=float, help="The least rise in perplexity to keep, such as 1e-7.")
@click.option("--size", type=int, metavar="N", help="The most n-grams to keep, in all.")
@click.option(
    "--refit/--no-refit",
    default=True,
    show_default=True,
    help="Re-estimate what stays, to imitate the full model.",
)
@options.words
@options.as_json
@options.jobs
def prune(model: str, output: str, words: str | None, as_json: bool, **settings: Any) -> None:
    """Make a model smaller, by relative entropy."""
    from lmadapt_asr.lm.formats.storage import check_output

    check_output(output, model, words)
    pruning = library.prune(model, **settings)
    library.save_model(pruning.model, output, words=words, jobs=settings["jobs"])
    _report(pruning, as_json, output)


@click.command(epilog=options.example("select web.txt.gz domain.txt --dev dev.txt -o selected.txt"))
@click.argument("pool", type=options.FileName)
@click.argument("text", nargs=-1, required=True, type=options.FileName)
@options.output("TEXT", "The selected text.")
@click.option(
    "--method", default="documents", show_default=True, help="Or moore-lewis, for sentences."
)
@click.option("--fraction", type=float, help="The share to keep.  [default: tuned on dev, or 0.1]")
@options.dev
@options.normalize
@click.option("--write-vocab", metavar="FILE", help="Also write a vocabulary for the domain.")
@click.option("--vocab-size", type=int, metavar="N", help="The most words in that vocabulary.")
@options.as_json
@options.jobs
def select(
    pool: str,
    text: tuple[str, ...],
    output: str,
    write_vocab: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Pick the part of a large text that is most like a domain's."""
    from lmadapt_asr._internal.files import refuse_output_in_text, refuse_overwriting

    if settings["vocab_size"] is not None and write_vocab is None:
        raise click.UsageError("--vocab-size needs --write-vocab.")
    refuse_overwriting(output, pool, *text, settings["dev"])
    if write_vocab is not None:
        refuse_overwriting(write_vocab, pool, *text, settings["dev"], output)
    for each in filter(None, (output, write_vocab)):
        refuse_output_in_text(each, pool, text, settings["dev"])
    selection = library.select(pool, text, **settings)
    selection.write_text(output)
    if write_vocab is not None:
        selection.write_vocabulary(write_vocab)
    _report(selection, as_json, output, write_vocab)


def _report(result: options.Result, as_json: bool, *outputs: str | None) -> None:
    """Print the result, unless standard output carries a file."""
    if "-" not in outputs:
        options.show(result, as_json)


COMMANDS = (mix, prune, select)
