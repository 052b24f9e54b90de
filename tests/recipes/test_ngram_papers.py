"""The recipes of the three n-gram papers run from end to end on tiny texts."""

import sys

import pytest

from lmadapt_asr.files import write_lines
from tests.support import REPOSITORY, run_script
from tests.support.models import random_lines

SOURCES = {"general": (1, 200, "abcdefgh"), "train": (2, 40), "dev": (2, 50), "test": (2, 60)}


@pytest.mark.parametrize(
    ("paper", "options", "table", "adapted"),
    [
        ("kneser", [], "kneser.md", "Exact (eq. 9), beta 0.5"),
        ("federico", [], "federico.md", "MAP interpolation (MI)"),
        ("klakow", ["--classes", 3], "klakow-trigrams.md", "Adjusted marginals"),
    ],
)
def test_a_recipe_shows_the_gain_of_its_method(paper, options, table, adapted, tmp_path):
    for name, source in SOURCES.items():
        if (paper, name) != ("federico", "dev"):
            write_lines(tmp_path / name, random_lines(*source))
            options = [*options, f"--{name}", tmp_path / name]
    out = tmp_path / "out"
    run_script(sys.executable, REPOSITORY / f"recipes/papers/{paper}.py", *options, "-o", out)
    rows = [line.strip("| ").split(" | ") for line in (out / table).read_text().splitlines()[2:]]
    last_column = {row[0]: float(row[-1]) for row in rows}
    assert last_column[adapted] < float(rows[0][-1])
    assert list(out.glob(f"{paper}*.svg"))
