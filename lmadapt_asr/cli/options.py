"""Options and output that the commands share."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol

import click

from lmadapt_asr.errors import some_of

PARTIAL_EXIT_STATUS = 3
_RESERVED = {"text", "background", "executor", "backoff_only", "output", "tokenizer", "words"}


class FileName(str):
    """A name from the command line, which the library must never take for a sentence."""

    def __fspath__(self) -> str:
        return str(self)


jobs = click.option(
    "--jobs", "-j", type=click.IntRange(min=1), metavar="N", help="Cores to use.  [default: all]"
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
words = click.option("--words", metavar="words.txt", help="The recogniser's symbol table.")
dev = click.option(
    "--dev", type=FileName, metavar="TEXT", help="Held-out text: tunes, and is never counted."
)
method = click.option("--method", default="auto", show_default=True, help="How to adapt.")
lexicon = click.option("--lexicon", metavar="FILE", help="Pronunciations, as in a lexicon.txt.")
add_words = click.option("--add-words", is_flag=True, help="Add the text's new words to the model.")
boost = click.option("--boost", metavar="FILE", help="Phrases to raise, one a line.")
normalize = click.option(
    "--normalize/--no-normalize",
    default=True,
    help="Bring raw text to the model's conventions.  [default: on]",
)
tokenizer = click.option(
    "--tokenizer",
    metavar="FILE",
    help="Model the pieces of this bpe.model, .nemo, tokenizer.json or tokens.txt.",
)
background_text = click.option(
    "--background-text", type=FileName, metavar="TEXT", help="More text of the background's kind."
)
neural_writer = click.option(
    "--neural", metavar="MODEL", help="Have this causal model write more text like yours."
)
neural_tokens = click.option(
    "--neural-tokens", type=int, metavar="N", help="How much it writes.  [default: 50,000]"
)
online = click.option(
    "--online",
    type=click.Choice(["supervised", "unsupervised", "two-pass"]),
    help="Learn from each document while rescoring it.",
)
documents = click.option("--documents", metavar="MAP", help="Each utterance's, as in utt2spk.")
allow_pipes = click.option("--allow-pipes", is_flag=True, help="Run any command found in a file.")
scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Work on this Dask cluster, which shares our files."
)


def _assume_encoding(context: click.Context, option: click.Parameter, name: str | None) -> None:
    if name:
        from lmadapt_asr._internal.files import assume_encoding

        context.with_resource(assume_encoding(name))


encoding = click.option(
    "--encoding",
    metavar="NAME",
    expose_value=False,
    callback=_assume_encoding,
    help="For text that is not Unicode, such as windows-1252.",
)


def _use_columns(context: click.Context, option: click.Parameter, names: tuple[str, ...]) -> None:
    if names:
        from lmadapt_asr.data.formats import use_columns

        context.with_resource(use_columns(*names))


column = click.option(
    "--column",
    metavar="NAME",
    multiple=True,
    expose_value=False,
    callback=_use_columns,
    help="The column of a table, or field of JSON, with the text.",
)


def _use_language(context: click.Context, option: click.Parameter, code: str | None) -> None:
    if code:
        from lmadapt_asr.text.normalise.language import use_language

        context.with_resource(use_language(code))


language = click.option(
    "--language",
    metavar="CODE",
    expose_value=False,
    callback=_use_language,
    help="Of the text, such as de, for its numbers.  [default: the model's]",
)


def assignments(
    flag: str, name: str, convert: Callable[[str], Any], description: str
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """An option that takes NAME=VALUE any number of times, and gives a dictionary."""

    def parse(context: click.Context, option: click.Parameter, given: Iterable[str]) -> Any:
        try:
            pairs = (each.split("=", 1) for each in given)
            return {key.replace("-", "_"): convert(value) for key, value in pairs}
        except ValueError:
            raise click.BadParameter("give a name, '=' and a value of the right kind") from None

    return click.option(
        flag, name, multiple=True, metavar="NAME=VALUE", callback=parse, help=description
    )


def _number(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return int(text) if text.isdecimal() else value


parameters = assignments("--set", "parameters", _number, "Fix a parameter of the method.")


def with_parameters(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings that were given, with those of ``--set`` among them."""
    fixed = settings.pop("parameters")
    given = {name: value for name, value in settings.items() if value is not None}
    if taken := fixed.keys() & (given.keys() | settings.keys() - {"beta", "weight"} | _RESERVED):
        raise click.UsageError(f"--set {min(taken)} is not a parameter of a method.")
    return given | fixed


def output(metavar: str, description: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return click.option("-o", "--output", required=True, metavar=metavar, help=description)


model_output = output(
    "MODEL", "Its ending picks the format: .arpa[.gz], .lm, .fst, .fst.txt, .carpa."
)


def example(*commands: str) -> str:
    """The end of a command's help."""
    return "\b\nExample:\n" + "\n".join(f"  lmadapt {command}" for command in commands)


class Result(Protocol):
    def as_dict(self) -> Mapping[str, Any]: ...


def show(result: Result, as_json: bool) -> None:
    click.echo(json.dumps(result.as_dict(), indent=2) if as_json else str(result))


def exit_if_partial(failures: Mapping[str, str]) -> None:
    """The work was done, but for these utterances: say so, in the exit status too."""
    if failures:
        click.echo(f"Error: {len(failures)} utterances failed: {some_of(list(failures))}", err=True)
        raise SystemExit(PARTIAL_EXIT_STATUS)
