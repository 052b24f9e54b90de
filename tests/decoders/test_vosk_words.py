"""`vosk --add-words`: where pronunciations come from, and what is written."""

import json
import random
import shutil
import sys
from pathlib import Path

import pytest

from lmadapt_asr import Corpus, load_model, perplexity, train, vosk
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.decoders.vosk.pronouncing.guesser import Guesser
from lmadapt_asr.decoders.vosk.pronouncing.pronouncer import Pronouncer, PronunciationSources
from lmadapt_asr.lm.formats.fst.compiler import compile_grammar
from lmadapt_asr.lm.formats.fst.ngram_writer import write_ngram_fst
from lmadapt_asr.lm.formats.fst.reader import read_fst
from lmadapt_asr.lm.formats.fst.transducer import write_fst
from lmadapt_asr.text.lexicon import cmudict
from lmadapt_asr.text.symbols import SymbolTable
from tests.support import lmadapt
from tests.support.models import random_model
from tests.support.openfst import run
from tests.support.vosk import FIRST_FORM, PLACE, WORDS, Kind, composed, make_model

LOWER = {word: said for word, said in WORDS.items() if word.islower()}
TEXT = ["ab dead ba", "dead ab", "ab ba zed"]
ADD = "text", "--add-words", "--method", "interpolate", "--weight", 0.5, "-j", 1


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return make_model(tmp_path_factory.mktemp("model"), LOWER)


@pytest.fixture(autouse=True)
def _model(original, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(original, "model")
    write_lines("text", TEXT)


def phones(letters):
    return " ".join(f"p{FIRST_FORM[letter]}" for letter in letters)


def adapt(*arguments):
    return json.loads(lmadapt("vosk", "model", *arguments, "-o", "new", "--json").stdout)


def test_a_guess_is_learnt_from_the_model(tmp_path):
    result = adapt(*ADD)
    assert result["added_words"] == {"dead": [phones("dead")]}
    assert result["missing_words"] == {"zed": 1}
    assert "Of 7 others, they get 100.0% wholly right." in result["notes"][0]
    assert "--sounds-like or --lexicon" in result["notes"][-1]
    assert (tmp_path / "new/added_words.txt").read_text() == f"dead {phones('dead')}\n"
    fst, labels = composed(tmp_path / "new")
    assert labels["dead"] in fst.arcs["output"]


def test_sounds_like_needs_no_phones_and_no_text():
    write_lines("like", ["Zed\tDE ed", "", "wi-fi\ttwo a", "ab\tba"])
    expected = {"zed": ["deed"], "wi-fi": ["dadaa", "caba"], "ab": ["ba"]}
    added = adapt("--sounds-like", "like")["added_words"]
    assert {w: set(x) for w, x in added.items()} == {
        w: {*map(phones, x)} for w, x in expected.items()
    }
    assert "wi-fi" in load_model("new/graph/Gr.fst").vocabulary
    write_lines("text", ["Ab, Wi-Fi ba.", "Zed ab!"])
    assert not adapt(*ADD, "--sounds-like", "like")["missing_words"]
    assert perplexity("new/graph/Gr.fst", ["ab wi-fi ba"]).perplexity < 10


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("zed de ed", "like:2: cannot read"),
        ("z ed\tde ed", "like:2: cannot read"),
        ("zed\tde zz", "like:2: the model does not know zz"),
        ("<unk>\tde", "like:2: <unk> is not a word"),
    ],
)
def test_a_bad_line_of_sounds_like_is_named(line, message):
    write_lines("like", ["dead\tde ad", line])
    assert (
        message in lmadapt("vosk", "model", "--sounds-like", "like", "-o", "new", status=1).stderr
    )


def test_a_lexicon_may_name_the_phones_as_phones_txt_does():
    names = {p + i: x.upper() for x, p in FIRST_FORM.items() for i in range(4)}
    table = {f"{names.get(p, p)}_{PLACE[p]}".rstrip("_"): p for p in PLACE}
    SymbolTable({"<eps>": 0, **table, "#0": 31}).write("model/graph/phones.txt")
    write_lines("lexicon", ["zed C E1 D", "unused X"])
    assert adapt(*ADD, "--lexicon", "lexicon")["added_words"]["zed"] == ["C E D"]
    # The table of another model must not be believed.
    SymbolTable({"<eps>": 0, **table, "Z_B": 31}).write("model/graph/phones.txt")
    error = lmadapt("vosk", "model", *ADD, "--lexicon", "lexicon", "-o", "new", status=1).stderr
    assert "lexicon:1: the model has no phone C, E1, D. Its phones are p2, p7, p11" in error


def test_a_lexicons_own_names_are_learnt_from_the_words_that_the_model_has():
    write_lines("lexicon", ["zed k eh t", "ced k eh t", "dec t eh k"])
    assert adapt(*ADD, "--lexicon", "lexicon")["added_words"]["zed"] == [phones("ced")]


def test_an_english_model_takes_words_from_cmudict():
    names = sorted({phone for said in cmudict().values() for phone in said[0].split()})
    sounds = {
        w: [tuple(1 + names.index(x) for x in said[0].split())]
        for w, said in [*cmudict().items()][::100]
    }

    def pronounce(known):
        pronouncer = Pronouncer([*known], lambda word: known.get(word, []), {})
        return pronouncer.pronounce(["yacht"], PronunciationSources())

    assert "yacht" not in sounds
    assert pronounce(sounds) == {"yacht": [tuple(1 + names.index(x) for x in ("Y", "AA", "T"))]}
    assert not pronounce({word: [said[0][::-1]] for word, said in sounds.items()})


def test_guesses_follow_rules_of_context_in_any_script():
    """Here к is two phones, ь is none, and с changes before е."""

    def said(word):
        spoken = word.replace("се", "шэ").replace("е", "э").replace("к", "тс").replace("ь", "")
        return tuple(map(ord, spoken.translate({ord(x): ord(x) - 1000 for x in spoken})))

    rng = random.Random(0)
    words = [*{"а" + "".join(rng.choices("сектьаш", k=5)): 0 for _ in range(1500)}]
    guesses = Guesser({word: [said(word)] for word in words[100:]}, 1).guess([*words[:100], "z"])
    assert "z" not in guesses
    assert sum(guesses[word] == said(word) for word in words[:100]) >= 97


def test_a_word_that_only_the_grammar_lacks_needs_no_new_path(tmp_path):
    shutil.rmtree("model")
    make_model(tmp_path / "model", LOWER, Kind(is_acceptor=False), sentences=["ab ba"])
    write_lines("text", ["ab ba cab", "ba cab"])
    plain = [argument for argument in ADD if argument != "--add-words"]
    assert not adapt(*plain)["missing_words"]
    fst, labels = composed(tmp_path / "new")
    assert set(fst.arcs["output"].tolist()) == {
        0,
        *(labels[w] for w in ("[unk]", "ab", "ba", "cab")),
    }

    write_lines("model/graph/relabel", [f"{labels['ab']} 9999"])
    assert "disagrees" in lmadapt("vosk", "model", *plain, "-o", "new", status=1).stderr
    (tmp_path / "model/graph/relabel").unlink()
    assert "in words.txt, but the old grammar lacks them" in adapt(*plain)["notes"][0]
    write_lines("lexicon", [f"cab {phones('cab')}"])
    assert not adapt(*ADD, "--lexicon", "lexicon")["missing_words"]
    assert labels["cab"] in composed(tmp_path / "new")[0].arcs["output"]


def test_a_static_graph_beside_the_two_halves_is_left_out(tmp_path):
    (tmp_path / "model/graph/HCLG.fst").touch()
    assert "HCLG.fst holds the old grammar" in adapt(*ADD)["notes"][-3]
    assert not (tmp_path / "new/graph/HCLG.fst").exists()


def test_options_that_cannot_work_say_what_to_do(monkeypatch):
    assert (
        "--add-words too"
        in lmadapt("vosk", "model", "text", "--lexicon", "text", "-o", "new", status=1).stderr
    )
    monkeypatch.setitem(sys.modules, "kaldifst", None)
    assert "lmadapt-asr[vosk]" in lmadapt("vosk", "model", *ADD, "-o", "new", status=1).stderr


def test_with_no_new_word_the_graph_is_copied(tmp_path):
    vosk("model", ["ab ba", "ba ab"], "new", add_words=True, method="interpolate", weight=0.5)
    assert len({(tmp_path / x / "graph/HCLr.fst").read_bytes() for x in ("model", "new")}) == 1
    assert b"ngram" in (tmp_path / "new/graph/Gr.fst").read_bytes()[:16]


def acceptor_of(model):
    symbols = SymbolTable.of(model.vocabulary)
    return compile_grammar(model, SymbolTable(symbols.labels | {"#0": 0})), symbols


def test_the_ngram_type_is_written_as_openfst_writes_it(tmp_path):
    fst, _ = acceptor_of(train(Corpus.from_lines([*TEXT, "ba ba ab dead"]), order=3))
    write_fst(fst, "vector.fst")
    write_ngram_fst(fst, "ours.fst")
    (tmp_path / "theirs.fst").write_bytes(run("fstconvert", "--fst_type=ngram", "vector.fst"))
    assert run("fstprint", "ours.fst") == run("fstprint", "theirs.fst")
    assert (tmp_path / "ours.fst").stat().st_size == (tmp_path / "theirs.fst").stat().st_size


@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_ngram_type_holds_pruned_models(order):
    """Their histories lack suffixes, for which the type needs states."""
    model = random_model(order, order, pruned=order > 2)
    fst, symbols = acceptor_of(model)
    write_ngram_fst(fst, "G.fst")
    symbols.write("words.txt")
    assert order < 4 or len(read_fst("G.fst").fst.final_cost) > len(fst.final_cost)
    rng = random.Random(0)
    text = Corpus.from_lines(
        " ".join(rng.choices(model.vocabulary.words[3:], k=6)) for _ in range(99)
    )
    expected = pytest.approx(perplexity(model, text).perplexity, rel=1e-5)
    assert perplexity("G.fst", text).perplexity == expected
    Path("V.fst").write_bytes(run("fstconvert", "--fst_type=vector", "G.fst"))
    assert perplexity("V.fst", text).perplexity == expected
