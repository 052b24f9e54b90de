"""The recipes of the three n-gram papers run from end to end on tiny texts."""

import sys

import pytest

from lmadapt_asr import save_model, train
from lmadapt_asr._internal.files import write_lines
from tests.support import REPOSITORY, run_script
from tests.support.models import random_lines
from tests.support.speech import TEXT, make_background

SOURCES = {"general": (1, 200, "abcdefgh"), "train": (2, 40), "dev": (2, 50), "test": (2, 60)}


def last_column(table):
    rows = [line.strip("| ").split(" | ") for line in table.read_text().splitlines()[2:]]
    return {row[0]: float(row[-1]) for row in rows}


@pytest.mark.parametrize(
    ("paper", "options", "table", "adapted"),
    [
        ("kneser", [], "kneser.md", "Exact (eq. 9), beta 0.5"),
        ("federico", [], "federico.md", "MAP interpolation (MI)"),
        ("compare_methods", ["--sentences", 30], "methods.md", "map-interpolation"),
        ("klakow", ["--classes", 3], "klakow-trigrams.md", "Adjusted marginals"),
    ],
)
def test_a_recipe_shows_the_gain_of_its_method(paper, options, table, adapted, tmp_path):
    for name, source in SOURCES.items():
        write_lines(tmp_path / name, random_lines(*source))
        if (paper, name) == ("compare_methods", "general"):
            save_model(train(tmp_path / name), tmp_path / "background.lm")
            options = [*options, "--background", tmp_path / "background.lm"]
        elif (paper, name) != ("federico", "dev"):
            options = [*options, f"--{name}", tmp_path / name]
    out = tmp_path / "out"
    run_script(sys.executable, REPOSITORY / f"recipes/papers/{paper}.py", *options, "-o", out)
    perplexities = last_column(out / table)
    assert perplexities[adapted] < next(iter(perplexities.values()))
    assert paper == "compare_methods" or list(out.glob(f"{paper}*.svg"))


def test_word_errors_fall_on_the_sample_lattices(tmp_path):
    lattices, background = REPOSITORY / "lattices", make_background(tmp_path / "lm.arpa")
    run_script(
        *(sys.executable, REPOSITORY / "recipes/papers/word_errors.py", "-o", tmp_path),
        *("--background", background, "--words", lattices / "words.txt", "--train", TEXT),
        *("--dev", lattices, lattices, "--test", lattices, lattices, "--methods", "fill-up"),
    )
    first_pass, rescored = last_column(tmp_path / "word-errors.md").values()
    assert rescored < first_pass


def test_the_table_of_graph_sizes(tmp_path):
    lattices, background = REPOSITORY / "lattices", make_background(tmp_path / "lm.arpa")
    run_script(
        *(sys.executable, REPOSITORY / "recipes/papers/graph_size.py", "-o", tmp_path),
        *("--background", background, "--words", lattices / "words.txt", "--train", TEXT),
        *("--dev", lattices, lattices, "--test", lattices, lattices, "--sizes"),
    )
    first_pass, *adapted = last_column(tmp_path / "graph-size.md").values()
    assert len(adapted) == 3
    assert max(adapted) < first_pass
