import subprocess
import sys

import kaldifst
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmadapt_asr
from lmadapt_asr import InputError
from lmadapt_asr._internal.files import read_bytes
from lmadapt_asr.data.transcripts import read_transcripts
from lmadapt_asr.text.symbols import SymbolTable
from tests.support import shared
from tests.support.grammars import read_grammar, sentence_cost
from tests.support.models import PlainModel, random_lines, random_model, seeds, texts


def size(fst):
    return fst.num_states, sum(map(fst.num_arcs, range(fst.num_states)))


@given(seed=seeds, order=st.integers(1, 4), pruned=st.booleans(), lines=texts)
def test_a_sentence_costs_its_cheapest_path(seed, order, pruned, lines, tmp_path):
    model = random_model(seed, order, pruned)
    labels = {"<eps>": 0, "f": 1, "#0": 2, "d": 3, "a": 9, "e": 5, "c": 6, "b": 7, "<unk>": 8}
    SymbolTable(labels).write(tmp_path / "words.txt")
    lmadapt_asr.compile(model, tmp_path / "G.fst", words=tmp_path / "words.txt")
    written = kaldifst.StdVectorFst.read(str(tmp_path / "G.fst"))
    for state in range(written.num_states):
        inputs = [arc.ilabel for arc in kaldifst.ArcIterator(written, state)]
        assert inputs == sorted(set(inputs))
    grammar = read_grammar(tmp_path / "G.fst", labels["#0"], tmp_path)
    for words in map(str.split, lines[:5]):
        expected = -PlainModel(model).cheapest(model.vocabulary.ids(words).tolist())
        assert sentence_cost(grammar, map(labels.get, words)) == pytest.approx(expected, abs=1e-3)


def test_the_text_form_is_kaldilms(tmp_path):
    lmadapt_asr.save_model(random_model(1), tmp_path / "lm.arpa")
    lmadapt_asr.compile(tmp_path / "lm.arpa", tmp_path / "G.fst.txt")
    options = [f"--read-symbol-table={tmp_path / 'G.words.txt'}", "--disambig-symbol=#0"]
    command = [sys.executable, "-m", "kaldilm", *options, tmp_path / "lm.arpa"]
    kaldis = kaldifst.compile(subprocess.run(command, capture_output=True, text=True).stdout)
    ours = kaldifst.compile((tmp_path / "G.fst.txt").read_text())
    assert size(ours) <= size(kaldis)  # Kaldi leaves a few states that only back off.
    labels = SymbolTable.read(tmp_path / "G.words.txt").labels
    for name, fst in (("ours", ours), ("kaldis", kaldis)):
        fst.write(str(tmp_path / name))
    ours, kaldis = (read_grammar(tmp_path / n, labels["#0"], tmp_path) for n in ("ours", "kaldis"))
    for line in filter(None, random_lines(5)):
        sentence = [labels[word] for word in line.split()]
        assert sentence_cost(ours, sentence) == pytest.approx(sentence_cost(kaldis, sentence), 1e-5)


def test_sentences_cost_the_same_as_through_kaldis_grammar(tmp_path):
    words, kaldis_file = shared("kaldi/words.txt"), shared("kaldi/sample/new.G.fst.gz")
    lmadapt_asr.compile(shared("kaldi/sample/new.arpa.gz"), tmp_path / "G.fst", words=words)
    labels = SymbolTable.read(words).labels
    ours, kaldis = (
        read_grammar(f, labels["#0"], tmp_path) for f in (tmp_path / "G.fst", kaldis_file)
    )
    assert size(ours) == size(kaldis)
    assert len(read_bytes(kaldis_file)) == (tmp_path / "G.fst").stat().st_size
    known = lmadapt_asr.load_model(shared("kaldi/sample/new.arpa.gz")).vocabulary
    for line in list(read_transcripts(shared("kaldi/data/dev/text")).values())[:200]:
        sentence = [labels[word if word in known else "<unk>"] for word in line]
        assert sentence_cost(ours, sentence) == pytest.approx(sentence_cost(kaldis, sentence), 1e-5)


def test_words_outside_the_table_are_reported(tmp_path, caplog):
    SymbolTable({"<eps>": 0, "a": 1, "b": 2, "#0": 3}).write(tmp_path / "words.txt")
    lmadapt_asr.compile(random_model(1), tmp_path / "G.fst", words=tmp_path / "words.txt")
    assert "lacks 4 of the model's words" in caplog.text
    assert "% of the probability" in caplog.text


@pytest.mark.parametrize(("symbol", "message"), [("a", "has no #0"), ("#0", "none of the model's")])
def test_an_unfit_table_is_refused(symbol, message, tmp_path):
    SymbolTable({"<eps>": 0, symbol: 1}).write(tmp_path / "words.txt")
    with pytest.raises(InputError, match=message):
        lmadapt_asr.compile(random_model(1), tmp_path / "G.fst", words=tmp_path / "words.txt")


def test_a_grammar_that_icefall_has_cached_is_named(tmp_path, caplog):
    lmadapt_asr.save_model(random_model(1), tmp_path / "G_3_gram.fst.txt")
    assert "icefall" not in caplog.text
    (tmp_path / "G_3_gram.pt").touch()
    lmadapt_asr.save_model(random_model(2), tmp_path / "G_3_gram.fst.txt")
    assert "G_3_gram.pt, the old grammar" in caplog.text
