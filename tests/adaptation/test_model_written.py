"""`adapt --neural`, with a formula for a network. tests/lm/neural has the real ones."""

import json
from collections import Counter
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import chisquare

import lmadapt_asr as asr
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.adaptation import model_written
from lmadapt_asr.adaptation.model_written import Writer
from lmadapt_asr.adaptation.task import Task
from lmadapt_asr.lm.mixture import Mixture
from lmadapt_asr.lm.neural.prefixes import Prefix
from lmadapt_asr.lm.neural.sampling import continuations
from lmadapt_asr.lm.neural.spelling import Spelling
from tests.support import lmadapt
from tests.support.models import distribution, random_lines, random_model
from tests.support.neural import FormulaNetwork

TEXT = ["a b c", "b a", "c c a", "a c b b", "b b a c", "c a", "a a b", "c b a", "b c", "a b a c"]
UNSEEN = "f e d f"
WITHOUT = {"neural": None, "neural_tokens": None}
SAILS = "jib", "main", "genoa", "mizzen", "spinnaker"


def writing(sentence_after):
    """A network that goes on with ``sentence_after(the sentence before)``, all but surely."""

    def liking(text, piece):
        *_, before, begun = text.split(".")
        rest = f" {sentence_after(before.strip().lower()).capitalize()}."[len(begun) :]
        return 40 * (piece == rest[: 1 + rest.startswith(" ")])

    return FormulaNetwork(liking)


@pytest.fixture
def use(monkeypatch, tmp_path):
    """Makes a network the one that `--neural` names."""
    monkeypatch.setattr(model_written, "locate", lambda _: None)
    monkeypatch.chdir(tmp_path)
    return lambda network: monkeypatch.setattr(model_written, "open_network", lambda *_: network)


def adapted(text=TEXT, background=None, **options):
    given = {"neural": "formula", "neural_tokens": 600, "jobs": 1} | options
    return asr.adapt(background or random_model(1), asr.Corpus.from_lines(text), **given)


def test_tokens_are_drawn_by_their_probability():
    network = FormulaNetwork(lambda text, piece: 0 if text == ". A." else 40 * (piece == "\n"))
    network.tokenizer.all_special_ids = [network.tokenizer.pieces.index("\n")]
    drawn = Counter(each.prose for each in islice(continuations(network, ["a"]), 3072))
    spelling = Spelling(network.tokenizer)
    chances = np.exp(network.row(Prefix(spelling.start).then(spelling.sentence(["a"]), 99)))
    found = [drawn[piece.strip("\n")] for piece in network.tokenizer.pieces]
    assert chisquare(found, chances * drawn.total()).pvalue > 0.01
    assert chisquare(found).pvalue < 1e-9


def test_each_passage_follows_its_own_prompt_and_ends_with_a_sentence():
    found = list(islice(continuations(writing(lambda before: before), TEXT), 200))
    assert len({each.prompt for each in found}) > 4
    for each in found:
        assert len(each.prompt) == len(TEXT) // 2
        echo = f" {TEXT[each.prompt[-1]].capitalize()}."
        assert each.prose == echo * each.prose.count(".") != ""


def test_a_sentence_that_never_ends_is_cut():
    endless = FormulaNetwork(lambda _, piece: 40 * (piece == " a"))
    assert next(continuations(endless, TEXT)).prose == " a" * 64


def test_no_fold_counts_an_echo_of_what_it_holds_out(use):
    use(writing(lambda before: before))
    lines = [f"{first} the {last}" for first in ("ease", "haul") for last in SAILS]
    background = asr.train(asr.Corpus.from_lines(lines))
    text = asr.Corpus.from_lines(lines).in_vocabulary(background.vocabulary)
    written = Writer("formula", 11_000, 1).after(text, text, background)
    assert set(written.added_to(text).lines()[len(lines) :]) == set(lines)
    for train, held_out in Task(background, text).folds:
        counted = written.added_to(train)
        assert counted.words > train.words
        assert not set(counted.lines()) & set(held_out.lines())


def test_the_network_reads_the_words_that_the_background_lacks(use):
    use(writing(lambda before: UNSEEN if before in ("a zebra", UNSEEN) else "a"))
    result, plain = adapted(["a zebra"]), adapted(["a"])
    with_it, without = (asr.perplexity(x, [UNSEEN] * 3).perplexity for x in (result, plain))
    assert with_it < without / 2


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"text": TEXT[:1]},
        {"backoff_only": False, "dev": asr.Corpus.from_lines(["a c", "e d f", "b a b"])},
        {"max_ngrams": 150},
        {"text": [*TEXT, "a zebra"], "add_words": True},
        {"background_text": asr.Corpus.from_lines(random_lines(5))},
        {"background": Mixture([random_model(1), random_model(1, order=2)], [0.5, 0.5])},
    ],
    ids=lambda options: "+".join(options),
)
def test_the_model_learns_what_only_the_network_knew(use, options):
    use(writing(lambda _: UNSEEN))
    result, plain = adapted(**options), adapted(**options, **WITHOUT)
    with_it, without = (asr.perplexity(x, [UNSEEN] * 3).perplexity for x in (result, plain))
    assert with_it < without / 2
    assert type(result.model) is type(plain.model)
    for history in [], [3, 4], [8, 7]:
        assert distribution(result.model, history).sum() == pytest.approx(1, abs=1e-5)


def test_text_that_is_of_no_use_is_weighed_down(use):
    use(writing(lambda _: UNSEEN))
    text, dev, test = (asr.Corpus.from_lines(random_lines(2, 900, "abc")[at::3]) for at in range(3))
    options = {"text": text.lines()[:40], "dev": dev}
    result = adapted(**options, neural_tokens=4000)
    plain = adapted(**options, **WITHOUT)
    with_it, without = (asr.perplexity(x, test).perplexity for x in (result, plain))
    assert with_it < 1.03 * without
    measured = asr.perplexity(result, dev).perplexity
    assert result.findings["held_out"]["after"] == pytest.approx(measured, rel=0.02)


def test_it_is_left_out_where_the_text_cannot_test_it(use):
    use(writing(lambda _: UNSEEN))
    rng = np.random.default_rng(0)
    seen = [" ".join(rng.choice([*"ghijklmnopqrstuvwxyz"], 12)) for _ in range(60)]
    background = asr.train(asr.Corpus.from_lines([*seen, *random_lines(1, 900)]), order=4)
    result, plain = adapted(seen, background), adapted(seen, background, **WITHOUT)
    assert "Left out the model-written text" in str(result)
    assert "model_written_words" not in result.findings
    assert asr.perplexity(result, [UNSEEN] * 3) == asr.perplexity(plain, [UNSEEN] * 3)


def test_the_command_says_what_was_model_written_and_gives_the_same_twice(use):
    use(writing(lambda _: UNSEEN))
    asr.save_model(random_model(1), "background.arpa")
    write_lines("text.txt", TEXT)
    command = "adapt", "background.arpa", "text.txt", "--neural", "x", "--neural-tokens", 100
    first, _ = (lmadapt(*command, "-o", name, "--json") for name in ("1.arpa", "2.arpa"))
    said = json.loads(first.stdout)
    # Four streams of five sentences, each of four words and a full stop.
    assert said["model_written_words"] == 80
    assert "80 words of model-written text" in said["notes"][-1]
    assert Path("1.arpa").read_text() == Path("2.arpa").read_text()


def test_a_vosk_grammar_learns_it_too(use):
    use(writing(lambda _: UNSEEN))
    asr.compile(random_model(1), "small/graph/Gr.fst")
    Path("small/graph/Gr.words.txt").rename("small/graph/words.txt")
    write_lines("text.txt", TEXT)
    lmadapt("vosk", "small", "text.txt", "-o", "plain")
    lmadapt("vosk", "small", "text.txt", "-o", "written", "--neural", "x", "--neural-tokens", 600)
    with_it, without = (
        asr.perplexity(f"{name}/graph/Gr.fst", [UNSEEN] * 3).perplexity
        for name in ("written", "plain")
    )
    assert with_it < without / 2


@pytest.mark.parametrize("sentence", ["zebra", ""])
def test_a_network_that_writes_nothing_usable_is_refused(use, sentence):
    use(writing(lambda _: sentence))
    with pytest.raises(asr.InputError, match="little or nothing in the background's words"):
        adapted()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"neural": None}, "give --neural"),
        ({"neural_tokens": 0}, "at least 1"),
        ({"method": "interpolate"}, "the default method"),
        ({"tokenizer": "tokens.txt"}, "without --tokenizer"),
        ({"memory": "2G"}, "--neural"),
    ],
)
def test_options_that_do_not_fit_are_refused(use, options, message):
    with pytest.raises(asr.LmadaptError, match=message):
        adapted(**options)


def test_a_missing_model_is_found_before_the_background_is_read(tmp_path):
    with pytest.raises(asr.InputError, match=r"none\.gguf.*does not exist"):
        asr.adapt(tmp_path / "none.arpa", TEXT, neural=tmp_path / "none.gguf")
