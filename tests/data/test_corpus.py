import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import Corpus, InputError
from lmadapt_asr._internal.arrays import as_bytes
from lmadapt_asr._internal.decimals import MAX_DECIMAL_BYTES, parse_decimal, put_decimal
from lmadapt_asr.data.text_files import read_corpus
from lmadapt_asr.text import tokenizer
from tests.support.models import random_lines

words = st.text(st.characters(codec="utf-8", exclude_characters=" \t\r\n<["), min_size=1)


@given(st.lists(st.lists(words, min_size=1, max_size=5).map(" ".join), min_size=1))
def test_words_come_back_whole(lines):
    assert Corpus.from_lines(lines).lines() == lines


def test_the_table_grows():
    lines = [f"w{index} w{index // 2}" for index in range(30_000)]
    corpus = Corpus.from_lines(lines)
    assert (corpus.lines(), len(corpus.vocabulary)) == (lines, 30_003)


def test_words_that_differ_in_one_byte_or_only_in_length_are_told_apart():
    lines = [
        "a" * before + middle + "a" * after
        for before in range(20)
        for after in range(20)
        for middle in ("b", "\0", "\x1f")
    ]
    corpus = Corpus.from_lines(lines + lines)
    assert (corpus.lines(), len(corpus.vocabulary)) == (lines + lines, 3 + len(lines))


def test_threads_read_the_same_ids_and_documents(tmp_path, monkeypatch):
    lines = [f"{line} w{n // 3} [unk]" if n % 7 else "" for n, line in enumerate(random_lines(0))]
    (tmp_path / "text").write_text("\n".join(lines))
    expected = Corpus.from_lines(lines)
    monkeypatch.setattr(tokenizer, "_PIECE_BYTES", 20)
    found = read_corpus(tmp_path / "text", jobs=3)
    assert found.vocabulary == expected.vocabulary
    assert found.tokens.tolist() == expected.tokens.tolist()
    assert found.document_start.tolist() == expected.document_start.tolist()


def test_markers_are_not_doubled():
    corpus = Corpus.from_lines(["<s> a [unk] </s>", "<S> b </S> <s> <UNK> </s>"])
    assert corpus.lines() == ["a <unk>", "b", "<unk>"]
    assert len(corpus.vocabulary) == 5


def test_blank_lines_and_files_end_documents(tmp_path):
    (tmp_path / "1").write_text("\na\nb\n \n\nc")
    (tmp_path / "2").write_text("d\n\n")
    corpus = read_corpus([tmp_path / "1", tmp_path / "2"])
    assert corpus.document_start.tolist() == [0, 2, 3, 4]
    part = corpus.subset(np.array([0, 1, 3]))
    assert (part.lines(), part.document_start.tolist()) == (["a", "b", "d"], [0, 2, 3])


def test_an_empty_file_is_refused(tmp_path):
    (tmp_path / "empty").write_text("\n\n")
    with pytest.raises(InputError, match="empty: holds no words"):
        read_corpus(tmp_path / "empty")


@given(st.floats(-1e9, 1e9), st.sampled_from(["{}", "{:f}", "{:E}", "{:+.3f}"]))
def test_decimals_parse_and_print_as_in_python(value, form):
    text = form.format(value).encode()
    assert parse_decimal(as_bytes(text), 0, len(text)) == pytest.approx(float(text), rel=1e-12)
    out = np.zeros(30, np.uint8)
    assert float(out[: put_decimal(out, 0, value)].tobytes()) == pytest.approx(value, abs=1e-6)


@given(st.integers(-(10**13), 10**13), st.integers(0, 7))
def test_decimals_are_printed_without_trailing_zeros(digits, zeros):
    value, out = digits // 10**zeros * 10**zeros / 1e6, np.zeros(MAX_DECIMAL_BYTES, np.uint8)
    expected = f"{value:f}".rstrip("0").removesuffix(".")
    assert out[: put_decimal(out, 0, value)].tobytes().decode() == expected


@pytest.mark.parametrize("text", [b"-", b".", b"1e", b"1.2.3", b"nan", b"1x", b"in"])
def test_other_text_is_not_a_decimal(text):
    assert math.isnan(parse_decimal(as_bytes(text), 0, len(text)))
