"""Fetch public corpora, and lay them out as the manual's commands expect.

docs/data.md names each corpus, its makers and its terms. Read those first: some are for research
only. Fetching needs git.
"""

import argparse
import sys
from pathlib import Path

import librispeech
import narrow_domains
import texts

from lmadapt_asr import LmadaptError

RECIPES = {
    "medical": narrow_domains.medical,
    "earnings-call": narrow_domains.earnings_call,
    "stations": narrow_domains.stations,
    "audio": librispeech.audio,
    "books": librispeech.books,
    "nbest": librispeech.nbest,
    "wikipedia": texts.wikipedia,
    "background": texts.background,
    "switchboard": texts.switchboard,
    "earnings": texts.earnings,
    "clinic": texts.clinic,
    "news": texts.news,
    "estonian": texts.estonian,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=RECIPES, metavar="NAME", help="%(choices)s")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("corpora"), metavar="DIR", help="default: corpora"
    )
    parser.add_argument(
        "--downloads", type=Path, metavar="DIR", help="keeps them (default: in the output)"
    )
    given = parser.parse_args()
    try:
        for name in given.names:
            RECIPES[name](given.downloads or given.output / "downloads", given.output)
            print(f"Prepared {name} in {given.output}", file=sys.stderr)
    except (LmadaptError, OSError) as error:
        sys.exit(f"Error: {error}")


if __name__ == "__main__":
    main()
