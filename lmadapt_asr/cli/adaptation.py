"""Commands that adapt a model."""

from __future__ import annotations

from typing import Any

import click

import lmadapt_asr as library
from lmadapt_asr.cli import options


@click.command(epilog=options.example("adapt background.arpa.gz domain.txt -o adapted.arpa.gz"))
@click.argument("background")
@click.argument("text", nargs=-1)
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
@options.words
@options.as_json
@options.jobs
def adapt(
    background: str,
    text: tuple[str, ...],
    output: str,
    words: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Adapt a background model to domain text.

    The default method tunes itself, and is nearly always the best. docs/methods.md lists the
    others: interpolate, marginals, map, classes, hierarchical-maxent and more. With --boost, TEXT
    may be left out.
    """
    from lmadapt_asr.lm.formats.storage import (
        check_output,
        check_outside_text,
        output_format,
        words_beside,
    )
    from lmadapt_asr.text.lexicon import keep_beside

    inputs = [settings[name] for name in ("dev", "background_text", "lexicon", "boost")]
    check_output(output, background, *text, words, *inputs)
    check_outside_text(output, text, *inputs[:2], adds_words=settings["add_words"])
    given = options.with_parameters(settings)
    own_words = words_beside(background)
    model = library.load_model(background, words=own_words or words, jobs=settings["jobs"])
    adaptation = library.adapt(model, text, backoff_only=output_format(output) != "lm", **given)
    keep_beside(output, adaptation.pronunciations, settings["lexicon"])
    labels = words or (None if settings["add_words"] else own_words)
    library.save_model(adaptation.model, output, words=labels, jobs=settings["jobs"])
    options.show(adaptation, as_json)


COMMANDS = (adapt,)
