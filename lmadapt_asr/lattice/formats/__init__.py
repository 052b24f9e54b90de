"""The files of lattices and N-best lists. A format is one module and one line here.

The module offers a `LatticeFormat` called ``FORMAT``. Nothing is imported until it is needed, so
that the command line can list the names at once.
"""

from __future__ import annotations

from typing import NamedTuple


class Registered(NamedTuple):
    module: str
    """Within this package."""
    holds_lists: bool
    """Whether `nbest` can write it."""


FORMATS = {
    "decode-dir": Registered("directory", holds_lists=False),
    "tables": Registered("nbest.kaldi_lists", holds_lists=True),
    "espnet": Registered("nbest.espnet", holds_lists=True),
    "vosk": Registered("nbest.vosk", holds_lists=True),
    "jsonl": Registered("nbest.jsonl", holds_lists=True),
    "slf": Registered("slf_files", holds_lists=False),
    "archive": Registered("archive_files", holds_lists=True),
}
"""By the name that ``--to`` takes. Input is offered to them in this order."""
LIST_FORMATS = [name for name, entry in FORMATS.items() if entry.holds_lists]
