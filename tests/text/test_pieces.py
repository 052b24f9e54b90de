"""Models over a recogniser's pieces, against the tokenizers and other toolkits."""

import json
import subprocess
import sys
import tarfile
from pathlib import Path

import kaldifst
import kenlm
import pytest
import sentencepiece

import lmadapt_asr as lm
from lmadapt_asr.data.piece_text import PieceReader
from lmadapt_asr.lm.protocol import LN_10
from tests.support import lmadapt
from tests.support.speech import TEXT

LINES = [line for line in TEXT.read_text().splitlines() if line]
GENERAL, DOMAIN, TEST = LINES[:20], LINES[20:-20], LINES[-20:]
SIZE = 120


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Tokenizers laid out as icefall's, in capitals, and as NeMo's."""
    folder = tmp_path_factory.mktemp("tokenizers")
    common = {"vocab_size": SIZE, "bos_id": -1, "eos_id": -1, "minloglevel": 2, "num_threads": 1}
    icefall = {"user_defined_symbols": ["<blk>", "<sos/eos>"], "unk_id": 2}
    for name, lines, own in (("bpe", map(str.upper, LINES), icefall), ("nemo", iter(LINES), {})):
        prefix = str(folder / name)
        sentencepiece.SentencePieceTrainer.train(
            sentence_iterator=lines, model_prefix=prefix, **common, **own
        )
    pieces = [*map(cutter(folder / "bpe.model").id_to_piece, range(SIZE)), "#0", "#1"]
    (folder / "tokens.txt").write_text("".join(f"{p} {n}\n" for n, p in enumerate(pieces)))
    with tarfile.open(folder / "asr.nemo", "w") as archive:
        archive.add(folder / "nemo.model", "./0a1b_tokenizer.model")
    return folder


@pytest.fixture(autouse=True)
def texts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("general.txt").write_text("\n".join(GENERAL))
    Path("domain.txt").write_text("\n".join(DOMAIN))


def cutter(path):
    return sentencepiece.SentencePieceProcessor(model_file=str(path))


def kenlm_logp(arpa, sentences):
    model = kenlm.Model(arpa)
    assert not any(is_oov for line in sentences for *_, is_oov in model.full_scores(line))
    return LN_10 * sum(map(model.score, sentences))


def test_prose_is_cut_in_the_case_of_the_tokenizer_and_keeps_its_documents(files):
    prose = ["Ease the jib, then the 2 sheets.", "", "Reef the main!"]
    text = PieceReader.open(files / "bpe.model").read(prose)
    spoken = ["EASE THE JIB THEN THE TWO SHEETS", "REEF THE MAIN"]
    assert text.lines() == [
        " ".join(p) for p in cutter(files / "bpe.model").encode(spoken, out_type=str)
    ]
    assert text.documents == 2 and len(text.vocabulary) == SIZE  # <s>, </s> for <blk>, <sos/eos>


def test_the_grammar_is_the_one_that_icefall_would_compile(files):
    for output in ("lm.arpa", "G.fst.txt"):
        lmadapt("train", "general.txt", "--tokenizer", files / "bpe.model", "-o", output, "-j", 1)
    options = [f"--read-symbol-table={files / 'tokens.txt'}", "--disambig-symbol=#0", "lm.arpa"]
    theirs = subprocess.check_output([sys.executable, "-m", "kaldilm", *options], text=True)

    def cost(grammar, ids):
        """With the back-off arcs, whose label follows the pieces', taken only on failure."""
        state, total = 0, 0.0
        while ids:
            arcs = {
                arc.ilabel: (arc.nextstate, arc.weight.value)
                for arc in kaldifst.ArcIterator(grammar, state)
            }
            label = ids.pop(0) if ids[0] in arcs else SIZE
            state, total = arcs[label][0], total + arcs[label][1]
        return total

    grammars = [kaldifst.compile(text) for text in (Path("G.fst.txt").read_text(), theirs)]
    assert grammars[0].start == 0
    for ids in cutter(files / "bpe.model").encode([line.upper() for line in TEST]):
        assert cost(grammars[0], [*ids]) == pytest.approx(cost(grammars[1], [*ids]), abs=0.01)


@pytest.mark.parametrize("method", ["auto", "interpolate"])
def test_nemo_gets_a_character_for_each_id_in_the_arpa_that_it_parses(method, files):
    lmadapt("train", "general.txt", "--tokenizer", files / "asr.nemo", "-o", "old.arpa", "-j", 1)
    # The background's words tell the convention, so the bare tokenizer serves too.
    options = ["--tokenizer", files / "nemo.model", "--method", method, "-j", 1]
    lmadapt("adapt", "old.arpa", "domain.txt", *options, "-o", "new.arpa")
    ids = cutter(files / "nemo.model").encode(TEST)
    coded = [" ".join(chr(index + 100) for index in line) for line in ids]
    assert kenlm_logp("new.arpa", coded) > kenlm_logp("old.arpa", coded) + 50
    ours = lm.perplexity("new.arpa", coded, normalize=False).logp
    assert ours == pytest.approx(kenlm_logp("new.arpa", coded), rel=1e-4)
    for name in ("old.arpa", "new.arpa"):
        lines = Path(name).read_text().split("\n")
        ngrams = {tuple(line.split("\t")[1].split(" ")) for line in lines if "\t" in line}
        assert lines[0] == "\\data\\" and len(ngrams) > SIZE
        assert all(n[1:] in ngrams and "<unk>" not in n for n in ngrams if len(n) > 1)


def test_a_background_that_lacks_pieces_gets_them(files):
    cut = [
        " ".join(p) for p in cutter(files / "bpe.model").encode([GENERAL[0].upper()], out_type=str)
    ]
    background = lm.train(cut, normalize=False)
    settings = {"tokenizer": files / "bpe.model", "method": "interpolate", "weight": 0.5}
    lm.adapt(background, DOMAIN, **settings, output="G.fst")
    assert len(background.vocabulary) < SIZE / 2
    assert len(lm.load_model("G.fst", words=files / "tokens.txt").vocabulary) == SIZE


def test_a_tokenizer_of_both_cases_gets_prose_as_it_is_written():
    prose = [f"{line.capitalize()}." for line in GENERAL if line.isascii()]
    # GPT-2's layout, where Ġ is a space, with two merges and a limit on length that must not apply.
    pieces = ["<|end|>", "Ġ", *map(chr, range(33, 127)), "Ġt", "he"]
    bytes_level = {"type": "ByteLevel", "add_prefix_space": False, "trim_offsets": True}
    flags = dict.fromkeys(["single_word", "lstrip", "rstrip", "normalized"], False)
    vocabulary = {piece: index for index, piece in enumerate(pieces)}
    settings = {
        "version": "1.0",
        "truncation": {"max_length": 3, "strategy": "LongestFirst", "stride": 0},
        "added_tokens": [{"id": 0, "content": "<|end|>", "special": True, **flags}],
        "pre_tokenizer": bytes_level,
        "model": {"type": "BPE", "vocab": vocabulary, "merges": ["Ġ t", "h e"]},
    }
    Path("tokenizer.json").write_text(json.dumps(settings))
    letters = (" ".join(line.replace(" ", "Ġ")) for line in prose)
    expected = [line.replace("Ġ t", "Ġt").replace("h e", "he") for line in letters]
    assert PieceReader.open("tokenizer.json").read(prose).lines() == expected
    model = lm.train(prose, tokenizer="tokenizer.json")
    assert "<|end|>" not in model.vocabulary and lm.check(model).ok


@pytest.mark.parametrize(
    ("tokens", "text", "expected"),
    [
        ("<pad> | A B", "ab ba", "A B | B A"),
        ("<blank> <space> a b", "AB BA", "a b <space> b a"),
        ("<blk> ▁ a b", "ab a", "▁ a b ▁ a"),
        ("<blk> <unk> 你 好 #0", "你好 好", "你 好 好"),
    ],
)
def test_characters(tokens, text, expected):
    Path("tokens.txt").write_text("".join(f"{t} {n}\n" for n, t in enumerate(tokens.split())))
    assert PieceReader.open("tokens.txt").read(lm.Corpus.from_lines(text)).lines() == [expected]


def test_characters_without_a_piece_are_reported(files, caplog):
    lm.train([*GENERAL, "ease the шкот"], tokenizer=files / "bpe.model")
    assert "lacks a character" in caplog.text and "ШКОТ" in caplog.text
    with pytest.raises(lm.InputError, match="Check the language"):
        lm.train(["трави шкот ещё немного"], tokenizer=files / "bpe.model")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("train general.txt --tokenizer {}/tokens.txt -o x.arpa", "such as bpe.model"),
        ("train general.txt --tokenizer domain.txt -o x.arpa", "seems to be plain text"),
        ("train general.txt --tokenizer cut.model -o x.arpa", "is cut off"),
        ("train general.txt --tokenizer vocab.json -o x.arpa", "no tokenizer.json"),
        ("train general.txt --tokenizer bare.nemo -o x.arpa", "holds no tokenizer.model"),
        ("train general.txt --tokenizer {}/asr.nemo -o x.fst", "NeMo reads no grammar"),
        ("train general.txt --tokenizer {}/nemo.model -o x.fst", "does not number the pieces"),
        ("train general.txt --tokenizer {}/bpe.model --memory 1G -o x.arpa", "does not go with"),
        ("train pieces.txt --tokenizer {}/bpe.model -o x.arpa", "already cut"),
        ("adapt words.arpa domain.txt --tokenizer {}/nemo.model -o x.arpa", "not a model of the"),
        ("adapt words.arpa domain.txt --tokenizer {}/bpe.model --add-words -o x.arpa", "any word"),
    ],
)
def test_refusals(command, message, files):
    Path("cut.model").write_bytes((files / "bpe.model").read_bytes()[:-3])
    Path("vocab.json").write_text('{"a": 0}')
    Path("pieces.txt").write_text("▁EASE ▁THE ▁J IB\n")
    with tarfile.open("bare.nemo", "w") as archive:
        archive.add("vocab.json")
    lm.save_model(lm.train(GENERAL), "words.arpa")
    assert message in lmadapt(*command.format(files).split(), status=1).stderr
    assert not list(Path().glob("x.*"))
