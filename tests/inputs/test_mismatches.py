"""Lattices, tables and models that do not belong together."""

import shutil

import pytest

from lmadapt_asr import Corpus, adapt, rescore, train
from lmadapt_asr._internal.files import read_lines, write_lines
from tests.support import REPOSITORY, SAMPLES, lmadapt, shared

LATTICES = REPOSITORY / "lattices"


@pytest.fixture
def warnings_of(background, tmp_path, caplog):
    def rescored(**options):
        caplog.clear()
        defaults = {"lm": background, "old_lm": background, "words": shared("kaldi/words.txt")}
        rescore(shared("kaldi/sample/compact.ark.gz"), tmp_path / "out", **defaults | options)
        return caplog.text

    return rescored


def test_the_right_files_get_no_warning(warnings_of):
    assert warnings_of() == ""


def test_a_table_from_another_system(warnings_of, tmp_path):
    words = [line.split()[0] for line in read_lines(shared("kaldi/words.txt"))]
    words[2:2] = ["aaa-new", "aab-new"]
    write_lines(tmp_path / "words.txt", (f"{word} {label}" for label, word in enumerate(words)))
    assert "table from another system" in warnings_of(words=tmp_path / "words.txt")


def test_an_old_model_that_lacks_words_of_the_lattices(warnings_of):
    lines = read_lines(shared("kaldi/sample/text"))
    other = train(Corpus.from_lines(line.partition(" ")[2] for line in lines))
    assert "not to have been made with --old-lm: they have words" in warnings_of(old_lm=other)


def test_an_old_model_with_the_right_words_and_other_probabilities(warnings_of, background):
    assert "it explains" in warnings_of(old_lm=background.truncated(1))


def test_the_models_swapped(warnings_of, background):
    text = shared("text/books/train.txt.xz")
    adapted = adapt(background, text, method="marginals", beta=0.6).model
    assert "swapped" in warnings_of(old_lm=adapted)
    assert warnings_of(lm=adapted) == ""


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("<eps> 0\na 1\n", "has no word number"),
        ("<eps> 0\na 1\nb 1\n", ":3: 'b' has the number of 'a'"),
        ("<eps> 0\na 1\na 2\n", ":3: 'a' has two numbers"),
        ("a AH\n", ":1: cannot read 'a AH'"),
    ],
)
def test_an_unfit_table_is_refused_before_any_output(table, message, tmp_path):
    (tmp_path / "words.txt").write_text(table)
    options = "--lm", SAMPLES / "backoff-v1.lm", "--words", tmp_path / "words.txt"
    result = lmadapt("rescore", LATTICES, *options, "-o", tmp_path / "out", status=1)
    assert message in result.stderr and not (tmp_path / "out").exists()


def test_the_sentence_markers_may_share_a_number(tmp_path):
    lines = [line for line in read_lines(LATTICES / "words.txt") if "s>" not in line[-9:]]
    write_lines(tmp_path / "words.txt", ["<eps> 0", *lines, "<s> 9999", "</s> 9999"])
    found = lmadapt("best-path", LATTICES, "--words", tmp_path / "words.txt").stdout
    assert found == lmadapt("best-path", LATTICES).stdout


def test_a_missing_archive_is_named(tmp_path):
    shutil.copytree(LATTICES, tmp_path / "decode")
    (tmp_path / "decode/num_jobs").write_text("2\n")
    assert "lacks lat.2.gz" in lmadapt("best-path", tmp_path / "decode", status=1).stderr


def test_an_empty_lattice_is_named_and_its_utterance_stays(tmp_path):
    (tmp_path / "in.txt").write_text("silent \n\n" + (LATTICES / "example.txt").read_text())
    shutil.copy(LATTICES / "words.txt", tmp_path)
    options = "--lm", SAMPLES / "backoff-v1.lm", "--old-lm-costs", "lm-only"
    lmadapt("rescore", tmp_path / "in.txt", *options, "-o", tmp_path / "out.txt")
    result = lmadapt("best-path", tmp_path / "out.txt")
    assert result.stdout.startswith("silent\nawb-01 ") and "silent" in result.stderr
