"""Fusion against plain statements of its formula, with no recogniser."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import Corpus, LmadaptError, load_model, mix, save_model, train
from lmadapt_asr.decoders.fusion.background import built_in_model
from lmadapt_asr.decoders.fusion.bonus import Fusion, Strength
from lmadapt_asr.decoders.fusion.choice import Choice, Proposal, _word_distances
from lmadapt_asr.decoders.fusion.domain import adapt_for_fusion
from lmadapt_asr.decoders.fusion.examples import Examples
from lmadapt_asr.decoders.fusion.setting import FusionSetting
from lmadapt_asr.decoders.fusion.strength import Trial, errors_at, tune
from lmadapt_asr.decoders.fusion.token_table import byte_level_pieces
from lmadapt_asr.decoders.fusion.written_forms import WrittenForms
from lmadapt_asr.lm.mixture import mixture_of
from lmadapt_asr.lm.perplexity import token_logps

GENERAL = ["take the cat", "twenty milligrams of the café", "the cap is red", "two point five"] * 2
DOMAIN = ["take twenty milligrams", "take the cap", "take the cap"]
BACKGROUND = train(Corpus.from_lines(GENERAL))
ADAPTED = mix([BACKGROUND, train(Corpus.from_lines(DOMAIN))], weights=[0.4, 0.6]).model
PIECES = [
    *(bytes([byte]) for byte in range(256)),
    b" take",
    b" Take",
    b" the",
    b" ca",
    b" 20",
    b" mg",
]
STRENGTH = Strength(0.7, 0.4, 0.3)
FUSION = Fusion(ADAPTED, BACKGROUND, PIECES, "en")
WORDS = sorted({*" ".join(GENERAL).split()})


def spell(text, fusion=FUSION):
    progress, longest_first = fusion.start, sorted(PIECES, key=len, reverse=True)
    for piece in re.findall(b"|".join(map(re.escape, longest_first)), text.encode()):
        progress = fusion.advance(progress, PIECES.index(piece))
    return progress


def formula(sentences, adapted=ADAPTED):
    text, (a, b, c, _) = Corpus.from_lines(sentences), STRENGTH
    return (a * token_logps(adapted, text) - b * token_logps(BACKGROUND, text) + c).sum()


@given(st.lists(st.sampled_from(WORDS), min_size=1, max_size=6))
def test_the_bonus_is_the_formula_whatever_the_case_and_commas(words):
    written = f" {', '.join(words).capitalize()}."
    assert FUSION.finish(spell(written)).bonus(STRENGTH) == pytest.approx(
        formula([" ".join(words)])
    )


@pytest.mark.parametrize(
    ("written", "said"),
    [
        (" Take 20 mg.", ["take twenty milligrams"]),
        (" 2.5", ["two point five"]),
        (" Take the cap. The cat?", ["take the cap", "the cat"]),
        (" Um, the red-cap", ["the red cap"]),
    ],
)
def test_text_counts_as_it_is_said(written, said):
    assert FUSION.finish(spell(written)).bonus(STRENGTH) == pytest.approx(formula(said))


def test_any_model_will_do():
    mixture = mixture_of([ADAPTED, ADAPTED], [0.3, 0.7])
    fusion = Fusion(mixture, BACKGROUND, PIECES, "en")
    bonus = fusion.finish(spell(" take the cap", fusion)).bonus(STRENGTH)
    assert bonus == pytest.approx(formula(["take the cap"], mixture))


def test_an_unfinished_word_counts_with_all_that_it_may_become():
    def mass(model):
        endings = (Corpus.from_lines([f"take the {word}"]) for word in ("cat", "cap", "café"))
        return np.logaddexp.reduce([token_logps(model, each)[:-1].sum() for each in endings])

    expected = 0.7 * mass(ADAPTED) - 0.4 * mass(BACKGROUND) + 3 * 0.3
    assert FUSION.bonus(spell(" take the ca"), STRENGTH) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["", " take", " take the ca", " take,", " zzz", " take."])
def test_all_tokens_at_once_score_as_each_alone(text):
    pieces = [b"p", b"t", b"z", b" the", b" Take", b" ca"] + [b",", b"."] * (not text.endswith("."))
    tokens, progress = np.array([*map(PIECES.index, pieces)]), spell(text)
    alone = [FUSION.bonus(FUSION.advance(progress, token), STRENGTH) for token in tokens]
    np.testing.assert_allclose(FUSION.bonuses_after(progress, tokens, STRENGTH), alone, atol=1e-6)


def test_an_unknown_word_is_possible_and_never_cheap():
    known, unknown, long = (FUSION.said(f"the {word}").logps[0] for word in ("cap", "zq", "z" * 20))
    assert -60 < long < unknown < known


def proposals(*scored):
    return [Proposal((n,), logp, FUSION.said(text)) for n, (text, logp) in enumerate(scored)]


def test_a_near_miss_is_mended_but_a_loop_is_never_taken():
    rivals = proposals(("take the cat", -1), ("take the cap", -1.2), ("take the cap. " * 4, 9))
    assert [each.tokens for each, _ in Choice(rivals).ranked(STRENGTH)] == [(1,), (0,)]


def test_an_unrelated_text_of_the_same_length_is_never_taken():
    rivals = proposals(("two point five is wrong for you " * 4, -1), ("take the cap. " * 10, 999))
    assert [each.tokens for each, _ in Choice(rivals).ranked(STRENGTH)] == [(0,)]


def test_the_decoders_own_writing_stays_where_its_words_do():
    rivals = proposals(("Take the cap.", -1), ("take the cap", -0.5))
    assert Choice(rivals).ranked(STRENGTH)[0][0].tokens == (0,)


def test_tuning_finds_the_strength_that_the_references_need():
    choice = Choice(proposals(("take the cat", -1), ("take the cap", -2)))
    start, trials = Strength(0.15, 0.15, 0), [Trial([choice], ("take", "the", "cap"))]
    assert (errors_at(trials, start), errors_at(trials, tune(trials, start))) == (1, 0)


@given(*[st.lists(st.sampled_from("abc"), max_size=8)] * 2)
def test_the_risks_distances_are_kaldis(one, other):
    import kaldialign

    expected = kaldialign.edit_distance(["x", *one], ["x", *other])["total"]
    assert _word_distances([one, other])[0, 1] == expected


def test_a_second_look_decides_among_the_leaders_only():
    choice = Choice(proposals(("take the cat", -1), ("take the cap", -2), ("take the car", -9)))
    strength, shown = Strength(0, 0, 0, 0.5), []
    choice.look_again(strength, lambda rivals: shown.extend(rivals) or np.array([0.0, 4.0]))
    assert [each.said.spoken[-1] for each in shown] == ["cat", "cap"]
    assert choice.best(strength).said.spoken[-1] == "cap"
    assert choice.best(strength._replace(prompt=0.1)).said.spoken[-1] == "cat"


def test_examples_are_whole_sentences_as_written_with_the_nearest_last():
    filler = [f"Line {number} says nothing." for number in range(20)]
    text = Corpus.from_lines(
        [*filler, "Nothing hurts. My WOUND, sadly, is deep! A wand", "x " * 40]
    )
    examples = Examples(text)
    assert examples.is_punctuated
    assert examples.like(["my wound is", "my wand is"]).endswith(
        "A wand. My WOUND, sadly, is deep!"
    )
    assert "x" not in examples.like(["x"])
    assert Examples(Corpus.from_lines(["x " * 40])).like(["x"]) == ""


def test_a_list_raises_its_terms_alone_and_in_sentences():
    result = adapt_for_fusion(["Red Zorb.", "Quux."], BACKGROUND)
    fusion = Fusion(result.model, BACKGROUND, PIECES, "en")
    alone, within, other = (
        np.subtract(*fusion.said(text).logps)
        for text in ("quux", "take the red zorb", "two point five")
    )
    assert result.method == "terms"
    assert alone > 2
    assert within > other > -1.5


def test_terms_are_written_as_the_text_has_them():
    text = ["We use TeamViewer in Reading, with us.", "Zorb is in the US. Ask us."]
    respell = WrittenForms(Corpus.from_lines(text), False, {"reading", "us"}.__contains__)
    assert respell(" Teamviewer, reading us zorb.") == " TeamViewer, reading us zorb."
    respell = WrittenForms(Corpus.from_lines(["Newton-on-Ayr", "Berry Brow"]), True, bool)
    assert (
        respell("newton on ayr, berry, brow. berry brow")
        == "Newton-on-Ayr, berry, brow. Berry Brow"
    )


def test_the_bytes_of_gpt2s_tokens():
    assert byte_level_pieces(["Ġcaf", "Ã©", "Ċ"]) == [b" caf", "é".encode(), b"\n"]


def test_a_language_without_spaces_is_refused():
    with pytest.raises(LmadaptError, match="spaces"):
        FusionSetting.of(ADAPTED, None, None, PIECES, "zh")


def test_the_built_in_background_survives_a_damaged_copy(tmp_path, monkeypatch):
    source = tmp_path / "source.arpa"
    save_model(BACKGROUND, source)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr("lmadapt_asr.decoders.fusion.background.bundled_model", lambda: source)
    built_in_model()
    (copy,) = (tmp_path / "cache/lmadapt-asr").iterdir()
    copy.write_bytes(copy.read_bytes()[:200])
    assert built_in_model().counts == load_model(copy).counts == BACKGROUND.counts
