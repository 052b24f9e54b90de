"""ARPA files as other toolkits write and read them."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import InputError, load_model, save_model
from lmadapt_asr._internal import files
from tests.lm.ngram.test_arpa import ARPA, load, log10s
from tests.support import SAMPLES, lmadapt
from tests.support.models import PlainModel, random_model, seeds

MARK = "\ufeff"


def changed(changes):
    text = ARPA
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    return text


@pytest.mark.parametrize(
    "preamble",
    [
        "It opens with \\data\\\nngram 1=n\n\n\\1-grams:\np word b\n\\2-grams:\np word word\n",
        "The last line is\n\\end\\\n",
        "\\data\\\nngram 1=n # words\n\\1-grams:\np word b\n\\end\\\n",
        "\\data\\\n",
        "ARPA\n\n",
        "# Made from an iARPA file\n",
    ],
)
def test_a_description_before_the_model_may_hold_headings(preamble, tmp_path):
    expected = PlainModel(load(tmp_path, ARPA)).logp
    assert PlainModel(load(tmp_path, preamble + ARPA)).logp == expected


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ngram 1=4": "ngram 1=n"}, ":2: expected 'ngram N=count'"),
        ({"ngram 2=2": "ngram 2=n"}, ":3: expected 'ngram N=count'"),
        ({"ngram 1=4\nngram 2=2\nngram 3=2\n": ""}, ":1: has no counts"),
        ({"\\data\\\n": ""}, "has no .data. line"),
        ({"\\end\\\n": ARPA}, ":20: starts a second model"),
        ({"-0.6\tb": "-0.6\ta"}, ":10: repeats an n-gram, 'a', of line 9"),
        ({"-0.35\ta b": "-0.35\t<s> a"}, ":14: repeats an n-gram, '<s> a', of line 13"),
        ({"b a </s>": "<s> a b"}, ":18: repeats an n-gram, '<s> a b', of line 17"),
        (
            {"3=2": "3=3", "\n\n\\end": "\n-1\tb a </s>\n\\end"},
            ":19: repeats an n-gram, 'b a </s>', of line 18",
        ),
        (
            {"1=4": "1=6", "-0.5\t": "-2\t<unk>\n-3\t<UNK>\n-0.5\t", "-0.35\ta b": "-1\t<s> a"},
            ":16: repeats an n-gram, '<s> a', of line 15",
        ),
    ],
)
def test_a_fault_is_placed(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(tmp_path, changed(changes))


@pytest.mark.parametrize("word", [f"{MARK}a", f"a{MARK}", MARK, f"{MARK}<s>"])
@pytest.mark.parametrize("block_bytes", [1, 1 << 20])
def test_a_word_with_a_byte_order_mark_leaves_its_twin_as_it_is(
    word, block_bytes, tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr(files.reading, "BLOCK_BYTES", block_bytes)
    counts = {"1=4": "1=5", "2=2": "2=4", "\\data\\": MARK + "# \n" * 2000 + "\\data\\"}
    lines = {
        "-0.4\t": f"-0.1\t{word}\t-0.7\n-0.4\t",
        "-0.35": f"-0.1\t{word} b\n-0.1\tb {word}\n-0.35",
    }
    model = PlainModel(load(tmp_path, changed(counts | lines)))
    assert repr(word) in caplog.text and "skipped the 3 n-grams" in caplog.text
    clean = PlainModel(load(tmp_path, ARPA))
    assert (model.logp, model.backoff) == (clean.logp, clean.backoff)


def test_a_marked_word_with_no_twin_is_read_without_the_mark(tmp_path):
    model = load(tmp_path, changed({"\tb": f"\t{MARK}b", " b": f" {MARK}b"}))
    assert log10s(model, "a b") == pytest.approx(log10s(load(tmp_path, ARPA), "a b"))


def test_two_spellings_of_a_sentence_marker_are_one_word(tmp_path, caplog):
    model = load(tmp_path, changed({"1=4": "1=5", "-0.5\t": "-3\t</S>\n-0.5\t"}))
    assert "read </S> and </s> as one word" in caplog.text
    assert PlainModel(model).logp == PlainModel(load(tmp_path, ARPA)).logp


def test_iarpa_lists_only_the_discounted_term(tmp_path):
    a = math.log10(10**-0.25 + 10 ** (-0.3 - 0.4))
    b_after_a = math.log10(10**-0.35 + 10 ** (-0.2 - 0.6))
    b = math.log10(10**-0.95 + 10 ** (-0.05 + b_after_a))
    model = load(tmp_path, "iARPA\n\n" + changed({"-0.15": "-0.95", "-0.01": "-0.7"}))
    assert log10s(model, "a b") == pytest.approx([a, b, 0.1 - 0.5], abs=1e-6)
    end = math.log10(10**-0.7 + 10 ** (-0.2 - 0.5))  # After "b a", which is not listed.
    assert log10s(model, "b a") == pytest.approx([-0.3 - 0.6, 0.1 - 0.4, end], abs=1e-6)


def test_iarpa_is_read_as_irstlm_compiles_it():
    """`build-lm -n 4 -p` on 60 lines of the demo's text, and `compile-lm --text=yes` of that."""
    ours, theirs = (
        PlainModel(load_model(SAMPLES / f"irstlm.{name}.gz")) for name in ("iarpa", "arpa")
    )
    assert max(map(len, theirs.logp)) == 4
    assert ours.logp == pytest.approx(theirs.logp, abs=1e-4)
    assert ours.backoff == pytest.approx(theirs.backoff, abs=1e-4)


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize(
    ("head", "named"),
    [
        (b"qARPA 3 256 256 256\n\n" + ARPA.encode(), "quantised qARPA"),
        (b"blmt 2 4 2\n4\n<s> 0\n\0\0\1", "compile-lm --text=yes"),
        (b"Qblmt 2 4 2\nNumCenters 256 256\n\0\0\1", "quantised IRSTLM binary"),
        (b"LMINTERPOLATION 2\n0.5 one.lm\n0.5 two.lm\n", "IRSTLM configuration"),
        (b"nGrAm 3 10 ngram\n", "table of counts"),
        (b"SRILM_BINARY_NGRAM_002\nmaxorder 3\n\0", "SRILM binary"),
        (b"\x11\0\0\0Darpa Trigram LM\0", "Sphinx DMP"),
        (b"mmap lm \0", "KenLM binary"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_forms_of_model_are_named(head, named, piped, tmp_path):
    (tmp_path / "model").write_bytes(head)
    source = "-" if piped else tmp_path / "model"
    assert named in lmadapt("compile", source, "-o", "-", input=head, status=1).stderr


@given(seed=seeds, order=st.integers(1, 4), pruned=st.booleans())
def test_every_unigram_has_a_backoff_weight_unless_it_is_the_top_order(
    seed, order, pruned, tmp_path
):
    model = random_model(seed, order, pruned)
    save_model(model, tmp_path / "lm.arpa")
    section = (tmp_path / "lm.arpa").read_text().split("\\1-grams:\n")[1].split("\n\n")[0]
    fields = [len(line.split("\t")) for line in section.splitlines()]
    assert fields == [3 if model.order > 1 else 2] * len(model.vocabulary)
