"""Which label stands for unknown words, where a words.txt leaves a choice."""

import struct

import numpy as np
import pytest

import lmadapt_asr
from lmadapt_asr import InputError
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.lm.formats.fst.reader import read_fst
from lmadapt_asr.text.symbols import SymbolTable

WORDS = ["<eps>", "a", "b", "#0", "<s>", "</s>"]


def write_lang(folder, *unknowns, oov=None):
    """`unknowns` get the labels from 6 on, above those of <s> and </s>."""
    write_lines(folder / "words.txt", (f"{w} {n}" for n, w in enumerate([*WORDS, *unknowns])))
    if oov is not None:
        write_lines(folder / "oov.int", [str(oov)])
    return folder / "words.txt"


def write_arpa(path, *words):
    unigrams = ["-99 <s>", *(f"-0.5 {word}" for word in ("</s>", "a", *words))]
    write_lines(path, ["\\data\\", f"ngram 1={len(unigrams)}", "\\1-grams:", *unigrams, "\\end\\"])
    return path


def unknown_label(carpa):
    content = carpa.read_bytes()
    unknown = struct.unpack_from("<xixixi", content, content.index(b"<LmInfo> ") + 9)[2]
    labels = struct.unpack_from("<xi", content, content.index(b"<LmUnigram> ") + 12)[0]
    assert unknown < labels  # Kaldi asserts this.
    return unknown


def labels_on_arcs(path):
    return set(read_fst(path)[0].arcs["output"].tolist())


@pytest.mark.parametrize("in_model", [["<NOISE>"], ["<unk>"], []])
def test_a_carpa_falls_back_on_the_word_of_oov_int(in_model, tmp_path):
    words = write_lang(tmp_path / "lang", "<NOISE>", oov=6)
    model = write_arpa(tmp_path / "lm.arpa", *in_model)
    lmadapt_asr.format_lang(tmp_path / "lang", model, tmp_path / "new")
    lmadapt_asr.compile(model, tmp_path / "G.carpa", words=words)
    assert unknown_label(tmp_path / "new/G.carpa") == unknown_label(tmp_path / "G.carpa") == 6
    assert ("<NOISE>" in lmadapt_asr.load_model(tmp_path / "new").vocabulary) == bool(in_model)


def test_a_carpa_keeps_its_fallback_away_from_its_lang_directory(tmp_path):
    words = write_lang(tmp_path, "<NOISE>", oov=6)
    lmadapt_asr.compile(
        write_arpa(tmp_path / "x.arpa", "<NOISE>"), tmp_path / "G.carpa", words=words
    )
    (tmp_path / "oov.int").unlink()
    lmadapt_asr.compile(tmp_path / "G.carpa", tmp_path / "copy.carpa")
    assert unknown_label(tmp_path / "copy.carpa") == 6


@pytest.mark.parametrize("oov", ["", "0", "7", "<unk>"])
def test_a_bad_oov_int_is_named(oov, tmp_path):
    words = write_lang(tmp_path, "<unk>", oov=oov)
    with pytest.raises(InputError, match=r"oov\.int: is not the number of a word"):
        lmadapt_asr.compile(write_arpa(tmp_path / "lm.arpa"), tmp_path / "G.carpa", words=words)


@pytest.mark.parametrize("label", [6, 7])
def test_a_grammar_keeps_its_spelling(label, tmp_path):
    write_lang(tmp_path, "<unk>", "[unk]", oov=13 - label)
    write_lines(tmp_path / "G.fst.txt", ["0 0 1 1 1", f"0 0 {label} {label} 2", "0 1"])
    lmadapt_asr.compile(tmp_path / "G.fst.txt", tmp_path / "G.carpa")
    lmadapt_asr.compile(tmp_path / "G.carpa", tmp_path / "G.fst")
    assert labels_on_arcs(tmp_path / "G.fst") == {1, label}
    assert unknown_label(tmp_path / "G.carpa") == label


def test_so_does_an_arpa_file(tmp_path):
    words = write_lang(tmp_path, "<unk>", "[unk]")
    lmadapt_asr.compile(write_arpa(tmp_path / "lm.arpa", "[unk]"), tmp_path / "G.fst", words=words)
    assert labels_on_arcs(tmp_path / "G.fst") == {1, 7}


def test_a_model_with_no_spelling_of_its_own_takes_that_of_oov_int(tmp_path):
    words = write_lang(tmp_path, "<unk>", "[unk]", oov=7)
    lmadapt_asr.compile(write_arpa(tmp_path / "lm.arpa", "<unk>"), tmp_path / "G.fst", words=words)
    assert labels_on_arcs(tmp_path / "G.fst") == {1, 7}


@pytest.mark.parametrize("name", ["G.fst", "G.carpa"])
def test_of_two_spellings_the_likelier_stays_and_no_other_cost_changes(name, tmp_path, caplog):
    text = lmadapt_asr.Corpus.from_lines(["a x b y", "y a y b", "x y y a", "b a x x y"])
    lmadapt_asr.save_model(lmadapt_asr.train(text, order=3), tmp_path / name)
    table = SymbolTable.read(tmp_path / "G.words.txt").labels
    whole = lmadapt_asr.load_model(tmp_path / name)
    spelling = {"x": "<UNK>", "y": "[unk]"}
    SymbolTable({spelling.get(w, w): n for w, n in table.items()}).write(tmp_path / "G.words.txt")
    merged = lmadapt_asr.load_model(tmp_path / name)
    assert "[unk] stands for them all" in caplog.text

    def logp(model, sentence):
        state, total = np.array([model.start_state()]), 0
        for word in model.vocabulary.ids([*sentence.split(), "</s>"]):
            cost, state = model.score(state, np.array([word]))
            total += cost[0]
        return total

    for sentence in ("y a y b", "b a y y", "a b"):
        expected = logp(whole, sentence)
        assert logp(merged, sentence.replace("y", "<unk>")) == pytest.approx(expected, abs=1e-4)
