import struct
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmadapt_asr
from lmadapt_asr import Corpus, InputError, LmadaptError, load_model, save_model
from lmadapt_asr._internal.files import read_bytes
from lmadapt_asr.lm.formats import carpa
from lmadapt_asr.lm.formats.fst.cursor import Cursor
from lmadapt_asr.lm.formats.fst.reader import read_fst
from lmadapt_asr.lm.formats.fst.transducer import write_const_fst
from lmadapt_asr.lm.ngram.mixing import score_nodes
from lmadapt_asr.lm.perplexity import token_logps
from lmadapt_asr.text.symbols import SymbolTable
from lmadapt_asr.text.vocabulary import BOS
from tests.support import kaldi_references, shared
from tests.support.models import random_lines, random_model, seeds
from tests.support.openfst import run, write_ngram_type

TEXT = Corpus.from_lines(random_lines(77))
LABELS = {"<eps>": 0, "f": 1, "#0": 2, "d": 3, "a": 19, "e": 5, "c": 6, "b": 7, "<unk>": 8}
LABELS |= {"</s>": 4, "<s>": 11}


def assert_same(model, other, text=TEXT):
    logps = (token_logps(each, text.in_vocabulary(each.vocabulary)) for each in (model, other))
    np.testing.assert_allclose(*logps, atol=2e-5)


@pytest.fixture
def lang(tmp_path):
    """A folder with words.txt, and the G.fst and G.carpa of `random_model(1)`."""
    SymbolTable(LABELS).write(tmp_path / "words.txt")
    for name in ("G.fst", "G.carpa"):
        save_model(random_model(1), tmp_path / name, words=tmp_path / "words.txt")
    return tmp_path


@settings(max_examples=30)
@given(seed=seeds, order=st.integers(1, 5), pruned=st.booleans())
def test_what_is_written_reads_back(seed, order, pruned, lang):
    model = random_model(seed, order, pruned)
    for name in ("G.fst", "G.fst.txt.gz", "G.carpa"):
        save_model(model, lang / name, words=lang / "words.txt")
        assert_same(load_model(lang / name), model)


@pytest.mark.parametrize("name", ["new.G.carpa.gz", "new.G.fst.gz"])
def test_kaldis_files_give_the_probabilities_of_their_arpa(name):
    arpa = load_model(shared("kaldi/sample/new.arpa.gz"))
    read = load_model(shared(f"kaldi/sample/{name}"), words=shared("kaldi/words.txt"))
    assert read.counts == arpa.counts
    assert_same(read, arpa, kaldi_references("dev"))
    trie = arpa.arrays.trie
    renumbered = trie._replace(word=read.vocabulary.ids(arpa.vocabulary.words)[trie.word])
    listed = np.flatnonzero(trie.word != BOS)[1:]
    found = score_nodes(read, renumbered)
    np.testing.assert_allclose(found[listed], arpa.arrays.logp[listed], atol=2e-5)


def test_our_carpa_is_kaldis_but_for_rounding(tmp_path):
    words, kaldis = shared("kaldi/words.txt"), read_bytes(shared("kaldi/sample/new.G.carpa.gz"))
    lmadapt_asr.compile(shared("kaldi/sample/new.arpa.gz"), tmp_path / "G.carpa", words=words)
    ours = (tmp_path / "G.carpa").read_bytes()
    assert len(ours) == len(kaldis)
    start, end = kaldis.index(b"<LmStates> ") + 20, kaldis.index(b"</LmStates>")
    assert (ours[:start], ours[end:]) == (kaldis[:start], kaldis[end:])
    # As floats, labels and counts are tiny, and would differ by far more than this.
    cells = (np.frombuffer(content[start:end], "<f4").astype(float) for content in (ours, kaldis))
    np.testing.assert_allclose(*cells, rtol=5e-7)


def test_far_states_go_through_the_overflow_table(lang, monkeypatch):
    monkeypatch.setattr(carpa, "_MAX_DISTANCE", 30)
    save_model(random_model(2, 4), lang / "G.carpa", words=lang / "words.txt")
    assert len(carpa._parse(Cursor(read_bytes(lang / "G.carpa"))).overflow) > 10
    assert_same(load_model(lang / "G.carpa"), random_model(2, 4))


@pytest.mark.parametrize("options", [["--fst_type=const"], ["--fst_type=const", "--fst_align"]])
def test_openfsts_const_type(options, lang):
    run("fstconvert", *options, lang / "G.fst", lang / "const.fst")
    assert_same(load_model(lang / "const.fst"), random_model(1))


def test_openfst_reads_our_const_type(lang):
    write_const_fst(read_fst(lang / "G.fst").fst, lang / "const.fst")
    run("fstequal", lang / "G.fst", lang / "const.fst")
    run("fstconvert", "--fst_type=const", lang / "G.fst", lang / "theirs.fst")
    assert read_bytes(lang / "const.fst")[65:] == read_bytes(lang / "theirs.fst")[65:]


@pytest.mark.parametrize("order", [2, 3, 5])
def test_the_ngram_type_with_its_own_symbols(order, lang):
    save_model(random_model(3, order), lang / "G.fst", words=lang / "words.txt")
    write_ngram_type(lang / "G.fst", lang / "words.txt", lang / "ngram.fst")
    (lang / "words.txt").unlink()
    assert_same(load_model(lang / "ngram.fst"), random_model(3, order))


@pytest.mark.parametrize("acceptor", [False, True])
@pytest.mark.parametrize("named", [False, True])
def test_what_fstprint_writes(acceptor, named, lang):
    symbols = [f"--{side}symbols={lang / 'words.txt'}" for side in "io"]
    grammar = run("fstproject" if acceptor else "cat", lang / "G.fst")
    printed = run("fstprint", *symbols * named, *["--acceptor"] * acceptor, input=grammar)
    (lang / "printed").write_bytes(printed)
    assert_same(load_model(lang / "printed"), random_model(1))


@pytest.mark.parametrize("disambiguation", ["#0", ""])
@pytest.mark.parametrize("seed", [4, 5])
def test_what_arpa2fst_writes_of_a_pruned_model(disambiguation, seed, lang):
    model = random_model(seed, 4, pruned=True)
    save_model(model, lang / "lm.arpa")
    options = f"--read-symbol-table={lang / 'words.txt'}", f"--disambig-symbol={disambiguation}"
    (lang / "G.fst.txt").write_bytes(
        run(sys.executable, "-m", "kaldilm", *options, lang / "lm.arpa")
    )
    assert_same(load_model(lang / "G.fst.txt"), model)


def test_a_lang_directory_is_its_largest_model(lang):
    save_model(random_model(9, 2), lang / "G.fst", words=lang / "words.txt")
    assert_same(load_model(lang), random_model(1))
    (lang / "G.carpa").unlink()
    assert_same(load_model(lang), random_model(9, 2))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("0 1 1 1 1\n0 1 3 3 1\n1 0 2 0 1\n1 1\n0 1\n", "two histories share a state"),
        ("0 1 1 1 1\n1 2 3 3 1\n2\n", "no probability to the end"),
        ("0 1 1 1 1\n1 0 2 0 1\n1 0 1 1 1\n0 1\n", "state of another history"),
        ("0 1 2 0 1\n1 0 2 0 1\n0 1\n", "no unigram state"),
        ("0 0 1 1 1\n0 0 1 1 2\n0 1\n", "lists 'f' twice"),
        ("0 0 70 70 1\n0 1\n", "label 70"),
        ("0 0 1 1 1\n0 99999999999 1 1 1\n", "G.fst.txt:2: a state"),
        ("0 0 f f 1\n0 0 x x 1\n", "G.fst.txt:2: a label"),
        ("0 0 1 1 nan\n", "G.fst.txt:1: a weight"),
    ],
)
def test_another_kind_of_fst_is_refused(lines, message, lang):
    (lang / "G.fst.txt").write_text(lines)
    with pytest.raises(InputError, match=message):
        load_model(lang / "G.fst.txt")


def test_a_wrong_or_missing_table_is_refused(lang):
    SymbolTable({word: n for n, word in enumerate(LABELS)}).write(lang / "words.txt")
    for name in ("G.fst", "G.carpa"):
        with pytest.raises(InputError, match=r"words\.txt that it was built with"):
            load_model(lang / name)
    (lang / "words.txt").unlink()
    with pytest.raises(InputError, match="--words"):
        load_model(lang / "G.fst")


@pytest.mark.parametrize("name", ["G.fst", "G.carpa", "const.fst", "ngram.fst"])
def test_damage_gives_a_message_or_a_model(name, lang):
    write_const_fst(read_fst(lang / "G.fst").fst, lang / "const.fst")
    if name == "ngram.fst":
        write_ngram_type(lang / "G.fst", lang / "words.txt", lang / "ngram.fst")
    whole, random, refused = read_bytes(lang / name), np.random.default_rng(0), 0
    (lang / "bad").write_bytes(whole)
    assert_same(load_model(lang / "bad"), random_model(1))
    for at in [*range(120), *random.integers(len(whole), size=150)]:
        number = struct.pack("<q", random.choice([2**40, -1, 7]))[: random.choice([1, 4, 8])]
        (lang / "bad").write_bytes(whole[:at] + number + whole[at + len(number) :])
        try:
            load_model(lang / "bad")
        except LmadaptError:
            refused += 1
        (lang / "bad").write_bytes(whole[: min(at, len(whole) - 2)])
        with pytest.raises(LmadaptError):
            load_model(lang / "bad")
    assert refused > 50
