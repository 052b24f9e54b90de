import pytest

from lmadapt_asr import Corpus, InputError, load_model, perplexity, save_model, vosk
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.lm.formats.fst.reader import read_fst
from lmadapt_asr.lm.formats.fst.transducer import write_const_fst
from lmadapt_asr.text.symbols import SymbolTable
from tests.support.models import random_model

WORDS = ["<eps>", "[unk]", *"abcdefg", "#0", "<s>", "</s>"]


@pytest.fixture(autouse=True)
def _model(tmp_path, monkeypatch):
    """Its lexicon has a word that its grammar lacks: g."""
    monkeypatch.chdir(tmp_path)
    SymbolTable({word: label for label, word in enumerate(WORDS)}).write("model/graph/words.txt")
    save_model(random_model(1), "model/graph/Gr.fst", words="model/graph/words.txt")
    fst = tmp_path / "model/graph/Gr.fst"
    acceptor = read_fst(fst).fst
    acceptor.arcs["input"] = acceptor.arcs["output"]
    write_const_fst(acceptor, fst)
    write_lines("notes/text", ["a b", "b a"])


@pytest.mark.parametrize("text", ["notes", ()], ids=["with text", "without"])
def test_any_word_of_the_lexicon_can_be_boosted(text):
    options = {"method": "interpolate", "weight": 0.3} if text else {}
    found = []
    for strength in (1, 100):
        write_lines("phrases", [f"a g\t{strength}"])
        vosk("model", text, "new", boost="phrases", jobs=1, **options)
        found.append(perplexity(load_model("new/graph/Gr.fst"), Corpus.from_lines(["a g"])))
        assert "g" in load_model("new/graph/Gr.fst").vocabulary
    assert found[1].perplexity < found[0].perplexity


def test_another_word_gets_advice_that_can_be_followed():
    write_lines("phrases", ["a zebra"])
    with pytest.raises(InputError, match=r"cannot recognise: zebra\. Pass --add-words"):
        vosk("model", "notes", "new", boost="phrases")


def test_the_output_stays_out_of_the_text():
    with pytest.raises(InputError, match="would read it as text"):
        vosk("model", "notes", "notes/new")
