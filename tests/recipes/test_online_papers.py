"""The recipes of online adaptation run from end to end on tiny data."""

import sys

from lmadapt_asr import save_model
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.lattice.formats.kaldi.archive import write_archive
from lmadapt_asr.text.symbols import SymbolTable
from tests.support import REPOSITORY, run_script
from tests.support.lattices import random_lattice
from tests.support.models import random_lines, random_model


def texts(folder, **documents):
    """Options that name texts whose documents each favour their own words."""
    for name, seeds in documents.items():
        write_lines(
            folder / name, (line for seed in seeds for line in [*random_lines(seed, 6), ""])
        )
        yield from (f"--{name}", folder / name)


def run_recipe(name, folder, *options):
    run_script(sys.executable, REPOSITORY / f"recipes/papers/{name}.py", *options, "-o", folder)


def table(path):
    rows = [line[2:-2].split(" | ") for line in path.read_text().splitlines()[2:]]
    return {name: cells for name, *cells in rows}


def test_rosenfeld(tmp_path):
    seeds = {"general": range(30), "train": range(30, 60), "dev": range(60, 66)}
    options = texts(tmp_path, **seeds, test=range(70, 90))
    run_recipe("rosenfeld", tmp_path, *options, "--sizes", 200)
    for name, columns in (("sizes", 2), ("domains", 3)):
        cells = table(tmp_path / f"rosenfeld-{name}.md")["All, learnt weights"]
        assert ["(-" in cell for cell in cells] == [True] * columns
    shares = [float(row[0][:-1]) for row in table(tmp_path / "rosenfeld-shares.md").values()]
    assert abs(sum(shares) - 100) < 0.5


def test_kneser_and_word_errors(tmp_path):
    background = random_model(0)
    save_model(background, tmp_path / "background.lm")
    given = ["--background", tmp_path / "background.lm"]
    run_recipe("kneser_online", tmp_path, *given, *texts(tmp_path, dev=range(5), test=range(5, 15)))
    rows = table(tmp_path / "kneser-online.md")
    assert float(rows["marginals-tuned"][0]) < float(rows["Background"][0])

    symbols, data = SymbolTable.of(background.vocabulary), tmp_path / "data"
    symbols.write(tmp_path / "words.txt")
    write_archive([random_lattice(n, [2, 3], f"u{n}") for n in range(3)], data / "lat.1.gz")
    write_lines(data / "text", [f"u{n} a b" for n in range(3)])
    write_lines(data / "utt2spk", [f"u{n} talk" for n in range(3)])
    given += ["--words", tmp_path / "words.txt", "--dev", data, data, "--test", data, data]
    run_recipe("online_errors", tmp_path, *given, "--models", tmp_path / "cache.lm")
    static, *online = table(tmp_path / "online-errors.md")["cache"]
    assert (static, len(online)) == ("", 3)
    assert all(dev == test for dev, test in (cell.split(" / ") for cell in online))
