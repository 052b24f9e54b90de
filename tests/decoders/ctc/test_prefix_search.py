import math
from collections import defaultdict
from itertools import groupby, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import Corpus, adapt, save_model
from lmadapt_asr.decoders.ctc.decoder import CtcDecoder
from lmadapt_asr.lattice.algorithms.search import Weights, best_arcs
from lmadapt_asr.lm.mixture import mixture_of
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.protocol import LOG_ZERO
from lmadapt_asr.rescoring.rescorer import Rescorer
from lmadapt_asr.text.vocabulary import EOS, UNK
from tests.decoders.ctc.speech import LETTERS, LINES, mumbled, small_model, spoken
from tests.support.models import random_lines, seeds

WORDS = ["a", "A", "b", "ab", "aa", "bab"]
ALPHABETS = {
    "characters": {"<blank>": "", "|": " ", "a": "a", "b": "b"},
    "sentencepiece": {"▁a": " a", "▁": " ", "b": "b", "ab": "ab", "<blk>": ""},
    "wordpiece": {"[PAD]": "", "A": " a", "B": " b", "##A": "a", "##AB": "ab"},
}
FULL_BEAM = {"beam": math.inf, "max_active": 10**6}


class Opaque:
    """A model that offers the protocol and nothing else."""

    def __init__(self, model):
        self.vocabulary, self.start_state = model.vocabulary, model.start_state
        self.score = model.score


def model_of(kind, seed):
    one, other = (
        small_model([" ".join(WORDS), *random_lines(each, 20, WORDS)]) for each in (seed, seed + 1)
    )
    return {"back-off": one, "mixture": mixture_of([one, other], [0.4, 0.6])}.get(kind, Opaque(one))


def logps(model, ids):
    state = np.array([model.start_state()])
    for word in ids:
        (logp,), state = model.score(state, np.array([word], np.int32))
        yield logp


def brute_force(logp, spelt, model, lm_weight, penalty, letter_cost):
    """The score of every text, from every alignment."""
    heard = defaultdict(float)
    for columns in product(range(len(spelt)), repeat=len(logp)):
        text = "".join(spelt[column] for column, _ in groupby(columns))
        heard[tuple(text.split())] += math.exp(logp[range(len(logp)), columns].sum())
    first = [next(logps(model, [word])) for word in (UNK, *range(EOS + 1, len(model.vocabulary)))]
    scores = {}
    for folded, probability in heard.items():
        for words in product(*([w for w in WORDS if w.lower() == f] or [f] for f in folded)):
            lm = sum(logps(model, [*model.vocabulary.ids(words), EOS])) - penalty * len(words)
            for word in (each for each in words if each not in WORDS):
                lm += min(first) - first[0] - letter_cost * len(word)
            scores[" ".join(words)] = math.log(probability) + lm_weight * lm
    return scores


@given(
    seeds,
    st.sampled_from(list(ALPHABETS)),
    st.sampled_from(["back-off", "mixture", "opaque"]),
    st.integers(1, 5),
)
def test_a_full_beam_scores_every_text_as_brute_force_does(seed, alphabet, kind, frames):
    rng, tokens, model = np.random.default_rng(seed), ALPHABETS[alphabet], model_of(kind, seed)
    logp = np.log(rng.dirichlet(np.full(len(tokens), 0.7), frames))
    weights = {"lm_weight": rng.uniform(0.1, 2), "penalty": rng.uniform(-3, 3), "letter_cost": 0.7}
    expected = brute_force(logp, list(tokens.values()), model, **weights)
    result = CtcDecoder(list(tokens), model, **weights, **FULL_BEAM).decode(logp)
    assert {each.text: each.score for each in result.nbest(10**6)} == pytest.approx(
        expected, abs=1e-3
    )
    assert (result.score, expected[result.text]) == pytest.approx(
        (max(expected.values()),) * 2, abs=1e-4
    )


@pytest.fixture(scope="module")
def decoder():
    return CtcDecoder(LETTERS, small_model())


def test_the_language_model_settles_a_doubt(decoder):
    assert decoder.decode(spoken("the c?t ?te a d?g")).text == "the cat ate a dog"


def test_an_unknown_word_is_possible_but_never_cheap():
    known = small_model()
    for unknown_logp in LOG_ZERO, math.log(0.9):
        trie, logp, backoff = known.arrays
        logp = np.where(np.arange(len(logp)) == 1 + UNK, unknown_logp, logp)
        decoder = CtcDecoder(LETTERS, BackoffModel(known.vocabulary, trie, logp, backoff))
        assert decoder.decode(spoken("the zebra sat", doubt=1e-9)).text == "the zebra sat"
        assert decoder.decode(spoken("the ca sat", doubt=1e-12)).text == "the ca sat"
        assert decoder.decode(spoken("a m?t")).text == "a mat"


def test_a_double_letter_needs_a_blank():
    decoder = CtcDecoder(LETTERS, small_model(["to", "too"]))
    assert [decoder.decode(spoken(each)).text for each in ("ttoo", "to_o")] == ["to", "too"]


def test_words_have_the_times_of_their_letters_in_the_result_and_in_the_lattice():
    result = CtcDecoder(LETTERS, small_model(), frame_shift=0.04).decode(
        spoken("___tthe__ __ca_tt_ sat____")
    )
    assert result.words == [("the", 0.12, 0.28), ("cat", 0.48, 0.68), ("sat", 0.76, 0.88)]
    lattice, _ = result.lattice()
    arcs = lattice.arcs.select(best_arcs(lattice, Weights(0.5, -1)))
    end, is_word = np.cumsum(arcs.frames), arcs.word != 0
    assert ((end - arcs.frames)[is_word].tolist(), end[is_word].tolist(), end[-1]) == (
        [3, 12, 19],
        [7, 17, 22],
        26,
    )


@pytest.mark.parametrize("kind", [lambda model: model, Opaque])
@pytest.mark.parametrize("seed", range(3))
def test_a_lattice_has_the_best_path_the_models_costs_and_one_time_for_each_state(kind, seed):
    model, logp = small_model(), mumbled(seed)
    result = CtcDecoder(LETTERS, kind(model)).decode(logp)
    best, *others = listed = result.nbest(30)
    assert (best.text, len(others)) == (result.text, 29)
    assert best.score == pytest.approx(result.score, abs=1e-3)
    lattice, symbols = result.lattice()
    frame = lattice.state_frames()
    assert (frame[lattice.arcs.target] - frame[lattice.arcs.source] == lattice.arcs.frames).all()
    assert lattice.arcs.frames.min() >= 0
    assert frame[-1] == len(logp)
    for each in listed:
        ids = [*model.vocabulary.ids(each.text.split()), EOS]
        assert each.lm == pytest.approx(sum(logps(model, ids)), abs=1e-3)
    (again,) = Rescorer(symbols, model)([lattice])
    weights = Weights(0.5, -1)
    cost = weights.costs(again.arcs)[best_arcs(again, weights)].sum()
    assert -0.5 * cost == pytest.approx(result.score, abs=1e-3)


def test_texts_with_one_future_merge_so_that_a_narrow_beam_keeps_them_all():
    model = small_model(["cat on the mat", "cot on the mat"] * 2 + ["on the mat cat", "mat cot"])
    decoder = CtcDecoder(LETTERS, model, max_active=4, beam=5)
    logp = spoken("c?t on the mat " * 4)
    logp[1::15, LETTERS.index("a")] -= 1
    assert len(decoder.decode(logp).nbest(100)) == 2**4


@given(seeds, st.sampled_from([1, 3, 100]), st.booleans())
def test_a_stream_gives_the_same_however_it_is_cut(seed, max_active, is_opaque):
    model, logp = small_model(), mumbled(seed, "_the cat_ zebra") * 1.5
    decoder = CtcDecoder(LETTERS, Opaque(model) if is_opaque else model, max_active=max_active)
    stream = decoder.stream()
    for chunk in np.split(logp, np.sort(np.random.default_rng(seed).integers(len(logp), size=4))):
        stream.feed(chunk)
        assert isinstance(stream.partial, str)
    whole = decoder.decode(logp)
    assert (stream.finish(), stream.finish().nbest(5)) == (whole, whole.nbest(5))
    assert stream.partial == whole.text


def test_partial_results_follow_the_speech(decoder):
    stream, partials = decoder.stream(), []
    for chunk in "", "__", "th", "e ", "c?t z", "zq":
        stream.feed(spoken(chunk, doubt=1e-9))
        partials.append(stream.partial)
    assert partials == ["", "", "th", "the", "the cat z", "the cat zq"]


def test_long_speech_outgrows_the_first_memory(decoder):
    once = "the c?t sat on the mat zq "
    result = decoder.decode(spoken(once * 1500, doubt=1e-9))
    assert result.text.split() == once.replace("?", "a").split() * 1500
    assert result.words[-1].end == pytest.approx((len(once) * 1500 - 1) * 0.02)


def test_a_model_from_a_file_gives_the_same(decoder, tmp_path):
    save_model(small_model(), tmp_path / "model.lm")
    mapped = CtcDecoder(LETTERS, tmp_path / "model.lm")
    assert mapped.decode(mumbled(0)) == decoder.decode(mumbled(0))


def test_a_model_that_learns_from_the_document_is_used_as_it_stands():
    text = Corpus.from_lines([*LINES, "the cot sat"] * 3)
    model = adapt(small_model([*LINES, "the cot sat"]), text, method="cache", backoff_only=False)
    decoder = CtcDecoder(LETTERS, model.model)
    before = {each.text: each.lm for each in decoder.decode(spoken("c?t")).nbest()}
    model.model.observe(model.model.vocabulary.ids(["cot"] * 20))
    after = {each.text: each.lm for each in decoder.decode(spoken("c?t")).nbest()}
    assert after["cot"] > before["cot"]
