import json

import pytest

from lmadapt_asr.cli import main
from tests.support import REPOSITORY, lmadapt
from tests.support.speech import TEXT

LATTICES = REPOSITORY / "lattices"


@pytest.mark.parametrize("name", main.commands)
def test_help_has_an_example(name):
    assert f"Example:\n    lmadapt {name}" in lmadapt(name, "--help").stdout


def test_from_text_to_a_word_error_rate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lmadapt("train", TEXT, "-o", "domain.arpa.gz", "--vocab", LATTICES / "words.txt")
    lmadapt("adapt", "domain.arpa.gz", TEXT, "-o", "new.lm", "--method", "marginals", "--beta", 0.5)
    keys = json.loads(lmadapt("perplexity", "new.lm", TEXT, "--json").stdout).keys()
    assert keys == {"perplexity", "words", "sentences", "oovs"}
    lmadapt("compile", "new.lm", "--words", LATTICES / "words.txt", "-o", "G.fst")
    lmadapt("rescore", LATTICES, "-o", "rescored", "--lm", "new.lm")
    wers = []
    for lattices in (LATTICES, "rescored"):
        (tmp_path / "hyp").write_text(lmadapt("best-path", lattices, "--lm-weight", 9).stdout)
        scored = lmadapt("score", LATTICES / "text", "hyp", "--style", "kaldi", "--json")
        wers.append(json.loads(scored.stdout)["wer"])
    assert wers[1] < wers[0]
    lmadapt("sweep", LATTICES, "rescored")
    assert (tmp_path / "rescored/wer_9_0.0").read_text().startswith(f"%WER {wers[1]:.2f}")


@pytest.mark.parametrize("name", ["example.txt", "example.slf"])
def test_a_single_file_is_rescored_to_its_own_kind(name, tmp_path):
    lmadapt("train", TEXT, "-o", tmp_path / "new.lm")
    options = "--lm", tmp_path / "new.lm", "--old-lm-costs", "lm-only"
    lmadapt("rescore", LATTICES / name, "-o", tmp_path / name, *options)
    assert (tmp_path / name).read_text().split()[0] == (LATTICES / name).read_text().split()[0]
    best = lmadapt("best-path", tmp_path / name, "--words", LATTICES / "words.txt").stdout
    assert best.startswith("awb-01 ") and "bear away toward the green buoy" in best


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["perplexity", "missing.arpa", TEXT], "missing.arpa: cannot be read"),
        (["perplexity", TEXT, TEXT], "is not a language model"),
        (["train", TEXT, "-o", "model.txt"], "End it in .arpa"),
        (["train", TEXT, "-o", "model.lm", "--order", 0], "order must be from 1"),
        (["train", TEXT, "-o", TEXT / "model.lm"], "sailing.txt"),
        (["best-path", LATTICES, "--lm-weight", 0], "above zero"),
        (["run", "missing", "--text", TEXT, "-o", "exp"], "is not a directory"),
    ],
)
def test_bad_input_gets_one_message(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = lmadapt(*arguments, status=1)
    assert message in result.stderr.splitlines()[-1]
    assert not result.stdout and not list(tmp_path.iterdir())
