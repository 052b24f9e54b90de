"""The ``lmadapt`` command. Commands parse, call the library and print.

They import the library inside their bodies, so that ``--help`` does not wait for Numba.
"""

from __future__ import annotations

import atexit
import gc
import logging
import os
import sys
from typing import Any

import click

from lmadapt_asr import __version__
from lmadapt_asr.cli import (
    adaptation,
    combining,
    kaldi,
    lattice_tools,
    lattices,
    loop,
    models,
    options,
    report,
    rescoring,
    scoring,
    text,
    transcribing,
)
from lmadapt_asr.errors import LmadaptError

_COMMAND_MODULES = (
    *(transcribing, loop, adaptation, models, text, combining),
    *(rescoring, lattices, lattice_tools, scoring, report, kaldi),
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except LmadaptError as error:
            raise click.ClickException(str(error)) from None
        except BrokenPipeError:
            raise  # Click ends quietly, as a filter should.
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{place}{error.strerror or error}.") from None
        except MemoryError:
            raise click.ClickException("Out of memory. Use a lower order or less text.") from None


class _ToStandardError(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        # Several stages open the same file, and what it was taken for needs saying only once.
        if record.name.startswith(("lmadapt_asr.data", "lmadapt_asr.scoring")):
            if record.getMessage() in self._said:
                return
            self._said.add(record.getMessage())
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="lmadapt")
@click.option("-q", "--quiet", is_flag=True, help="Print only results, warnings and errors.")
def main(quiet: bool) -> None:
    """Adapt a speech recogniser's language model to a new domain. Start with `lmadapt demo`."""
    # Our own threads do the parallel work, and idle BLAS threads would spin against them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing and compiling make many objects that live to the end. Searching them for cycles,
    # again and again and once more on exit, is a fifth of a small job.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    logger = logging.getLogger("lmadapt_asr")
    logger.handlers = [_ToStandardError()]
    logger.setLevel(logging.WARNING if quiet else logging.INFO)


def _with_reading_options(command: click.Command) -> click.Command:
    """Add the flags that say how files are read, where `command` has no such one of its own."""
    names = {option.name for option in command.params}
    reads_text = "normalize" in names or command.name in ("normalize", "rescore")
    if (reads_text or command.name in ("decode", "sweep", "oracle")) and "column" not in names:
        options.column(command)
    if reads_text and "language" not in names:
        options.language(command)
    return options.encoding(command)


for _module in _COMMAND_MODULES:
    for _command in _module.COMMANDS:
        main.add_command(_with_reading_options(_command))
