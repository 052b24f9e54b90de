"""Options and output that the commands share."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import click

from lmadapt_asr.errors import some_of

PARTIAL_EXIT_STATUS = 3

jobs = click.option(
    "--jobs", "-j", type=click.IntRange(min=1), metavar="N", help="Cores to use.  [default: all]"
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
words = click.option("--words", metavar="words.txt", help="The recogniser's symbol table.")
dev = click.option("--dev", metavar="TEXT", help="Held-out text: tunes, and is never counted.")
method = click.option("--method", default="auto", show_default=True, help="How to adapt.")


def output(metavar: str, description: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return click.option("-o", "--output", required=True, metavar=metavar, help=description)


model_output = output("MODEL", "Its ending picks the format: .arpa, .arpa.gz, .lm, .fst, .fst.txt.")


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
