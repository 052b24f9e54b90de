import sys

import pytest

from lmadapt_asr._internal.files import write_lines
from tests.support import REPOSITORY, run_script
from tests.support.models import random_lines

WORDS = ["maja", "majas", "majast", "linn", "linnas", "linnast"]
SOURCES = {"general": (1, 200), "train": (2, 40), "dev": (2, 50), "test": (2, 60)}


@pytest.mark.parametrize("options", [["--words", 50], ["--pieces", 20]])
def test_the_recipe_shows_the_gain_over_pooling(options, tmp_path):
    for name, source in SOURCES.items():
        write_lines(tmp_path / name, random_lines(*source, WORDS))
        options = [*options, f"--{name}", tmp_path / name]
    run_script(sys.executable, REPOSITORY / "recipes/papers/alumae.py", *options, "-o", tmp_path)
    lines = (tmp_path / "alumae.md").read_text().splitlines()[2:]
    last_column = {row[0]: float(row[-1]) for row in (x.strip("| ").split(" | ") for x in lines)}
    assert last_column["hierarchical-maxent"] < last_column["pooled n-grams"]
