"""Token lists and arrays, as toolkits write them and as people get them wrong."""

import io
import json
import logging

import numpy as np
import pytest

from lmadapt_asr import LmadaptError
from lmadapt_asr.decoders.ctc.decoder import CtcDecoder
from lmadapt_asr.decoders.ctc.token_lists import read_token_list
from tests.decoders.ctc.speech import LETTERS, LINES, heard, small_model, spoken

MODEL = small_model()


def text_of(tokens, frames, model=MODEL, extra=0, **options):
    """`frames` are tokens or columns."""
    columns = [each if isinstance(each, int) else tokens.index(each) for each in frames]
    logp = heard(columns, len(tokens) + extra, doubt=1e-12)
    return CtcDecoder(tokens, model, **options).decode(logp).text


@pytest.mark.parametrize(
    ("tokens", "frames", "options"),
    [
        (["<pad>", "<s>", "</s>", "<unk>", "|", *"ACT"], [0, *"A|CA", 3, *"T|"], {}),
        ([*"act|", "[UNK]", "[PAD]"], [*"a|c", 5, *"at"], {}),
        ([*"-|ACT"], [*"-A|C-AT"], {}),
        (["", *" act"], [*"a c", 0, *"at"], {}),
        ([*" act"], [*"a c", 4, *"at"], {"extra": 1}),
        (["<blank>", "<space>", *"act", "<sos/eos>"], ["a", "<space>", *"cat"], {}),
        (["<unk>", "▁a", "▁c", "at"], [1, 4, 2, 3], {"extra": 1}),
        (["<unk>", "▁a", "▁c", "at"], [2, 0, 3, 4], {"extra": 1, "blank": "first"}),
        (["<unk>", "▁a", "▁c", "at"], [1, 0, 2, 3], {"blank": 0}),
        (["<pad>", "▁a", "▁c", "at"], [1, 4, 2, 3], {"extra": 1, "blank": -1}),
        (["~", "▁", "a", "cat"], [2, 0, 1, 3], {"blank": "~"}),
        (["<blk>", "▁A", "▁C", "AT", "#0", "#1"], [1, 2, 0, 3], {"extra": -2}),
        (["[PAD]", "a", "c", "##at"], [1, 2, 0, 3], {}),
        (["<blk>", " a", " c", "at"], [1, 2, 0, 3], {}),
        (["<blk>", "▁A", ",", "▁cat", "."], [1, 2, 3, 4], {}),
        (["<blk>", "▁a", "▁c", "<0x61>", "<0x54>"], [1, 2, 3, 4], {}),
        (["<blk>", "a", "cat"], [1, 2], {}),
    ],
)
def test_conventions_of_tokens(tokens, frames, options):
    assert text_of(tokens, frames, **options) == "a cat"


def test_words_take_the_case_of_the_language_model():
    upper = small_model([line.upper() for line in LINES])
    assert text_of(LETTERS, "the|zebra", upper) == "THE ZEBRA"
    mixed = small_model(["tell us now", "the US army"] * 2)
    assert text_of(LETTERS, "the|us|army", mixed) == "the US army"
    assert text_of(LETTERS, [*"tel", 0, *"l|us|now"], mixed) == "tell us now"


def test_other_scripts():
    assert text_of(["_", *"|ÖÄTK"], "TÖ_Ö|KÄT", small_model(["töö"])) == "töö kät"
    assert text_of(["<blank>", *"你好吗"], "你好吗", small_model(["你 好"])) == "你 好 吗"
    both = small_model(["你 好 吗 " + " ".join(map(chr, range(0x4E00, 0x4E40))), "ok 好"])
    assert text_of(["<blk>", "▁O", "K", *"你好"], [1, 2, 3, 4], both) == "ok 你 好"


def test_punctuation_is_kept_if_the_model_has_it_as_words():
    model = small_model(["a , cat ."])
    assert text_of(["<blk>", "▁a", ",", "▁cat", "."], [1, 2, 3, 4], model) == "a , cat ."


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("tokens.txt", "<blk> 0\nb 3\n  1\na 2\n"),
        ("tokens.txt", "\ufeff<blk>\r\n \r\na\r\nb\r\n\r\n"),
        ("bpe.vocab", "<blk>\t0\n \t-1.5\na\t-2\nb\t-3\n"),
        ("vocab.json", '{"b": 3, "<blk>": 0, " ": 1, "a": 2}'),
        ("labels.json", '["<blk>", " ", "a", "b"]'),
        ("alphabet.json", '{"labels": ["<blk>", " ", "a", "b"], "is_bpe": false}'),
    ],
)
def test_files_of_tokens(tmp_path, name, content):
    (tmp_path / name).write_bytes(content.encode())
    assert read_token_list(tmp_path / name) == ["<blk>", " ", "a", "b"]


def test_tokens_that_transformers_keeps_apart_may_be_outputs_or_not(tmp_path):
    (tmp_path / "vocab.json").write_text(json.dumps({"a": 0, "|": 1, "[PAD]": 2}))
    (tmp_path / "added_tokens.json").write_text(json.dumps({"<s>": 3, "</s>": 4}))
    decoder = CtcDecoder(tmp_path / "vocab.json", MODEL)
    assert [decoder.decode(heard([0, 1, 2, 0], width)).text for width in (3, 5)] == ["a a"] * 2


def test_a_sentencepiece_model_is_read_as_its_library_reads_it(tmp_path):
    sentencepiece, stream = pytest.importorskip("sentencepiece"), io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(LINES), model_writer=stream, vocab_size=30, model_type="bpe"
    )
    (path := tmp_path / "bpe.model").write_bytes(stream.getvalue())
    library = sentencepiece.SentencePieceProcessor(model_file=str(path))
    assert read_token_list(path) == library.id_to_piece(list(range(30)))
    columns = [each for piece in library.encode(LINES[1]) for each in (piece, 30)]
    assert CtcDecoder(path, MODEL).decode(heard(columns, 31)).text == LINES[1]
    path.write_bytes(stream.getvalue()[:-9])
    with pytest.raises(LmadaptError, match="cut off"):
        read_token_list(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("tokens.txt", "", "holds no tokens"),
        ("tokens.txt", "a 0\nb 2\n", "has no token number 1"),
        ("tokens.txt", "a 0\nb 0\n", "has no token number 1"),
        ("tokens.txt", "a 0\nthe cat sat\n", "tokens.txt:2: cannot read"),
        ("vocab.json", '{"a": 0,', "is not JSON"),
        ("vocab.json", "7", "is not a list of strings"),
        ("vocab.json", '{"eng": {"a": 0}}', "a vocabulary for each language"),
        ("bpe.model", "text", "is not a SentencePiece model"),
    ],
)
def test_bad_files_of_tokens(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(LmadaptError, match=message):
        CtcDecoder(tmp_path / name, MODEL)


@pytest.mark.parametrize(
    ("tokens", "options", "message"),
    [
        (["<blank>", *"|абв"], {}, "cannot be spelt"),
        (["<blank>", *"cat"], {}, "no token that parts words"),
        (["<blank>", "c@@", "at"], {}, "@@"),
        (["<blank>", "Ġc", "at"], {}, "byte-level"),
        (["<blank>", "▁a▁cat"], {}, "spans words"),
        (LETTERS, {"blank": "<pad>"}, "has no token '<pad>'"),
        (LETTERS, {"beam": float("nan")}, "beam must be"),
        (LETTERS, {"max_active": 0}, "max_active"),
        (LETTERS, {"lm_weight": 0}, "above zero"),
        (LETTERS, {"frame_shift": 20}, "in seconds"),
    ],
)
def test_bad_arguments(tokens, options, message):
    with pytest.raises(LmadaptError, match=message):
        CtcDecoder(tokens, MODEL, **options)


def test_a_model_of_pieces_is_refused():
    with pytest.raises(LmadaptError, match="Give one of words"):
        CtcDecoder(LETTERS, small_model(["▁the ▁c at ▁s at"]))


GOOD = spoken("the c?t")


def with_frame(value):
    return np.insert(GOOD, 2, value, axis=0)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (GOOD[:, :-1], "28 columns, and the token list has 29 tokens"),
        (np.pad(GOOD, ((0, 0), (0, 1)), constant_values=-30), "30 columns"),
        (with_frame(np.where(GOOD[0] < -1, GOOD[0], np.nan)), "NaN in frame 2"),
        (with_frame(np.inf), "infinite best score in frame 2"),
        (with_frame(-np.inf), "infinite best score in frame 2"),
        (with_frame(0), "frame 2, as padding"),
        (np.exp(GOOD), "holds probabilities"),
        (GOOD.T, "Transpose"),
        (np.stack([GOOD, GOOD]), "as a batch"),
        ([GOOD, GOOD[:3]], "one utterance"),
        (GOOD[0], r"shape \(29,\)"),
        (GOOD.argmax(axis=1), "holds int64"),
        ({"logits": GOOD}, "holds dict"),
        (GOOD[:0], "no frames"),
        (GOOD[:0, :0], "no frames"),
    ],
)
def test_bad_arrays(array, message):
    with pytest.raises(LmadaptError, match=message):
        CtcDecoder(LETTERS, MODEL).decode(array)


@pytest.mark.parametrize(
    ("tokens", "options", "message"),
    [
        (["<pad>", *LETTERS[1:-1]], {}, "say blank=last"),
        ([*LETTERS[1:], "é"], {}, "no blank where"),
        (LETTERS, {"blank": 5}, "no blank where"),
        (LETTERS, {"blank": 29}, "no blank where"),
    ],
)
def test_a_blank_is_not_guessed_at(tokens, options, message):
    with pytest.raises(LmadaptError, match=message):
        CtcDecoder(tokens, MODEL, **options).decode(GOOD)


def test_a_blank_at_the_other_end_is_pointed_out(caplog):
    logp = spoken("___t___h___e___ ___c___a___t___")
    assert CtcDecoder([*LETTERS[1:]], MODEL, blank="first").decode(logp).text == "the cat"
    assert not caplog.messages
    CtcDecoder([*LETTERS[1:]], MODEL).decode(logp)
    assert "say blank=0" in caplog.text


def test_logits_are_normalised_with_one_warning(caplog):
    decoder = CtcDecoder(LETTERS, MODEL)
    expected = decoder.decode(GOOD.astype(np.float16)).text, decoder.decode(GOOD).score
    assert not caplog.messages
    for shift in 20, -3:
        result = decoder.decode(logits := GOOD + shift)
        assert (result.text, result.score) == (expected[0], pytest.approx(expected[1], abs=1e-4))
        assert (logits == GOOD + shift).all()
    assert [record.levelno for record in caplog.records] == [logging.WARNING]


def test_tensors_a_batch_of_one_and_impossible_tokens():
    class Tensor:
        def numpy(self):
            return GOOD

    class Wrapper:
        def __array__(self, dtype=None, copy=None):
            return GOOD

    sparse = np.where(GOOD < -5, -np.inf, GOOD)
    arrays = Tensor(), Wrapper(), GOOD[None], np.asfortranarray(GOOD), GOOD.tolist(), sparse
    decoder = CtcDecoder(LETTERS, MODEL)
    assert {decoder.decode(array).text for array in arrays} == {"the cat"}


def test_silence_has_no_words():
    result = CtcDecoder(LETTERS, MODEL).decode(spoken("_" * 50))
    assert (result.text, result.words, result.nbest(1)[0].text) == ("", [], "")


def test_a_stream_outlives_a_bad_chunk_but_not_its_end():
    stream = CtcDecoder(LETTERS, MODEL).stream()
    stream.feed(GOOD[:3])
    with pytest.raises(LmadaptError, match="NaN"):
        stream.feed(with_frame(np.nan))
    stream.feed(GOOD[3:])
    assert stream.finish().text == "the cat"
    with pytest.raises(LmadaptError, match="finished"):
        stream.feed(GOOD)
