"""The library takes what Python programs hold: sentences, paths, and the results of commands."""

from pathlib import Path

import numpy as np
import pytest

import lmadapt_asr as lm
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.lm.ngram.model import as_backoff
from tests.support import lmadapt
from tests.support.speech import TEXT

PROSE = ["Ease the jib, please.", "We have 2 sails. Reef the main!"]
SPOKEN = ["ease the jib please", "we have two sails", "reef the main"]
LINES = TEXT.read_text().splitlines()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("prose.txt").write_text("\n".join(PROSE))
    Path("my notes").write_text("reef the main\n")


@pytest.fixture(scope="module")
def model():
    return lm.train([*SPOKEN, *LINES[::3]])


@pytest.mark.parametrize(
    "holder",
    [
        list,
        tuple,
        set,
        iter,
        np.array,
        lambda lines: dict(enumerate(lines)).values(),
        lambda lines: [f"{line}\r\n" for line in lines],
        lambda lines: ["\n".join(lines)],
        lambda lines: Path().glob("*.txt"),
        lambda lines: ["prose.txt"],
        lm.Corpus.from_lines,
        lambda lines: lm.Corpus.from_lines("\n".join(lines)),
        lambda lines: lm.Corpus.joined([lm.Corpus.from_lines([line]) for line in lines]),
    ],
)
def test_sentences_are_normalised_like_a_file(holder, model):
    result = lm.perplexity(model, holder(PROSE))
    assert result == lm.perplexity(model, "prose.txt")
    assert (result.sentences, result.oovs) == (3, 0)


def test_text_that_is_said_to_be_ready_is_left_alone(model):
    as_written = lm.perplexity(model, "prose.txt", normalize=False)
    assert as_written.oovs > 4
    assert lm.perplexity(model, PROSE, normalize=False) == as_written
    assert lm.perplexity(model, lm.Corpus.from_lines(PROSE, is_raw=False)) == as_written
    once = read_domain_text(PROSE, model.vocabulary)
    assert once.lines() == SPOKEN and read_domain_text(once, model.vocabulary) is once


def test_a_selection_of_prose_is_normalised_when_it_is_used():
    chosen = lm.select([PROSE[0], "", PROSE[1]], ["We have the jib"], fraction=1).text
    assert "please" in lm.train(chosen).vocabulary


@pytest.mark.parametrize(
    "paths",
    [
        ["prose.tx"],
        ["absent"],
        ["absent", "missing"],
        ["my nots"],
        ["my notes", "your letters"],
        ["some other notes.txt"],
        ["../some other/notes"],
        [Path("some other notes")],
        ["prose.txt", "ease the jib"],
        [f"part{number}.txt" for number in range(30)],
        "ease the jib",
    ],
)
def test_a_mistyped_path_is_not_a_sentence(paths, model):
    with pytest.raises(lm.InputError, match="No such file"):
        lm.perplexity(model, paths)


def test_what_could_be_either_is_warned_of_and_on_the_command_line_is_a_path(model, caplog):
    assert lm.perplexity(model, ["the jib"]).words == 2
    assert "no such file: the jib" in caplog.text
    result = lmadapt("train", "ease the jib a little", "-o", "new.arpa", status=1)
    assert "No such file" in result.stderr and "Python" not in result.stderr


def test_a_name_with_a_space_is_a_file_and_a_long_list_of_names_is_text(model):
    assert lm.perplexity(model, ["my notes"]).words == 3
    assert lm.perplexity(model, ["jib", "and/or", "main"] * 10, normalize=False).sentences == 30


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        (" ".join(PROSE * 20), "put it in a list"),
        ("\n".join(PROSE), "put it in a list"),
        ("ease the jib", "Corpus.from_lines"),
        ({"u1": "ease the jib"}, r"\.values\(\)"),
        ([["ease", "the", "jib"]], "Join its words"),
        (["ease the jib", float("nan")], "Item 1 of the text is of type float"),
        (["ease the \udce9 jib now"], "not valid Unicode"),
        (b"ease the jib", "a list of paths or of sentences"),
        (None, "a list of paths or of sentences"),
        ([], "No text was given"),
        (["?! ...", "... ?!", "! ?"], "holds no words"),
    ],
)
def test_other_values_are_refused_with_the_remedy(text, remedy, model):
    with pytest.raises(lm.LmadaptError, match=remedy):
        lm.perplexity(model, text)


def test_a_result_stands_for_its_model(model):
    adapted = lm.adapt(model, iter(LINES), method="interpolate", weight=0.5)
    for result in (adapted, lm.mix([adapted, model], weights=[1, 1]), lm.prune(adapted, size=900)):
        assert lm.load_model(result) is result.model
        assert lm.perplexity(result, SPOKEN) == lm.perplexity(result.model, SPOKEN)
        assert lm.check(result).ok
        lm.compile(result, "result.lm")
        assert lm.load_model("result.lm").counts == result.model.counts


@pytest.mark.parametrize("value", [None, 3, ["a.arpa"], lm.Corpus.from_lines(SPOKEN)])
def test_what_is_no_model_is_refused(value):
    for use in (lm.load_model, lm.check, lambda value: lm.save_model(value, "new.lm")):
        with pytest.raises(lm.LmadaptError, match="is not a language model"):
            use(value)


def test_text_in_the_place_of_a_model_is_refused():
    with pytest.raises(lm.InputError, match="cannot be read"):
        lm.adapt(" ".join(SPOKEN * 20), SPOKEN)


def test_a_saved_result_keeps_the_pronunciations_of_its_new_words(model):
    text = ["ease the banana a little"]
    adapted = lm.adapt(model, text, method="interpolate", weight=0.5, add_words=True)
    lm.save_model(adapted, "new.arpa")
    assert "banana B AH N AE N AH" in Path("new.lexicon.txt").read_text().replace("\t", " ")


def test_adapt_says_when_a_stronger_model_is_to_be_had_and_an_output_picks_it(model):
    plain = lm.adapt(model, LINES[1::3], jobs=1)
    assert as_backoff(plain.model) and "backoff_only=False" in str(plain)
    Path("best.lm").touch()
    best = lm.adapt(model, [*LINES[1::3], "ease " * 99], output="best.lm", jobs=1)
    assert not as_backoff(best.model) and "backoff_only" not in str(best)
    assert lm.perplexity("best.lm", SPOKEN) == lm.perplexity(best, SPOKEN)
    with pytest.raises(lm.LmadaptError, match="save_model"):
        lm.train(SPOKEN, output="new.arpa")
