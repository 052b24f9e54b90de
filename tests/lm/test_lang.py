import kaldifst
import pytest

from lmadapt_asr import Corpus, InputError, load_model, save_model, train
from lmadapt_asr.lm.check import check
from lmadapt_asr.lm.formats.lang import format_lang
from lmadapt_asr.text.lexicon import write_lexicon
from lmadapt_asr.text.symbols import SymbolTable
from tests.support.lang import LEXICON, make_lang, positioned
from tests.support.models import random_model

# A homophone of old words, two old words in a row, an ending of that, and its homophone.
NEW = {"g": ["X Y"], "h": ["Y Y X Y"], "i": ["Y X Y", "Z Z"], "j": ["Y X Y"]}
MODEL_TEXT = Corpus.from_lines(["a b c d e f", "g h i j", "h a"])


def readings(lang, phones):
    """The cost of each sequence of words that L.fst gives for these phones."""
    words, table = (SymbolTable.read(lang / name) for name in ("words.txt", "phones.txt"))
    lexicon = kaldifst.StdVectorFst.read(str(lang / "L.fst"))
    kaldifst.arcsort(lexicon, sort_type="ilabel")
    said = kaldifst.make_linear_acceptor([table.labels[phone] for phone in phones])
    best = kaldifst.shortest_path(kaldifst.compose(said, lexicon), n=100)
    paths = map(kaldifst.get_linear_symbol_sequence, kaldifst.convert_nbest_to_vector(best))
    return {" ".join(words.words(labels)): cost.value for _, _, labels, cost in paths}


@pytest.mark.parametrize("positional", [False, True])
@pytest.mark.parametrize("silence", ["none", "optional", "by-word"])
def test_new_words_are_as_good_as_old_ones(silence, positional, tmp_path):
    old, new = make_lang(tmp_path / "old", silence, positional), tmp_path / "new"
    write_lexicon(NEW, tmp_path / "lexicon.txt")
    format_lang(old, train(MODEL_TEXT), new, lexicon=tmp_path / "lexicon.txt")
    assert check(new).ok
    labels = (SymbolTable.read(lang / "words.txt").labels for lang in (old, new))
    assert next(labels).items() <= next(labels).items()

    def said(text):
        return positioned(text.split()) if positional else text.split()

    for pause in [[], ["SIL"]][: 1 + (silence != "none")]:
        phones = [*said("X Y"), *pause, *said(LEXICON["c"])]
        costs = readings(new, phones)
        assert costs["g c"] == pytest.approx(costs["b c"])
        assert readings(old, phones).items() <= costs.items()
    assert "i" in readings(new, said("Z Z"))


@pytest.mark.parametrize("silence", ["none", "optional", "by-word"])
def test_the_graph_can_still_be_determinised(silence, tmp_path):
    old, new = make_lang(tmp_path / "old", silence), tmp_path / "new"
    write_lexicon(NEW, tmp_path / "lexicon.txt")
    format_lang(old, train(MODEL_TEXT), new, lexicon=tmp_path / "lexicon.txt")
    lexicon, grammar = (kaldifst.StdVectorFst.read(f"{new}/{n}.fst") for n in ("L_disambig", "G"))
    graph = kaldifst.compose(lexicon, grammar)
    kaldifst.determinize_star(graph, use_log=True)  # Raises if two readings share their input.
    assert graph.num_states > 0
    phones = SymbolTable.read(new / "phones.txt")
    marks = (new / "phones/disambig.txt").read_text().split()
    assert marks == [phone for phone in phones.labels if phone[0] == "#"]
    assert (new / "phones/disambig.csl").read_text().strip().split(":") == [
        str(phones.labels[mark]) for mark in marks
    ]


def test_nothing_of_the_old_model_is_copied(tmp_path):
    old = make_lang(tmp_path / "old")
    for name in ("G.carpa", "tmp/LG.fst", "topo"):
        (old / name).parent.mkdir(exist_ok=True)
        (old / name).touch()
    format_lang(old, random_model(2, order=2), tmp_path / "new", carpa=False)
    assert {file.name for file in (tmp_path / "new").glob("[!.]*")} == {
        *("G.fst", "L.fst", "L_disambig.fst", "phones", "phones.txt", "topo", "words.txt")
    }
    assert load_model(tmp_path / "new").order == 2


def test_the_lexicon_beside_a_model_is_used(tmp_path):
    save_model(train(MODEL_TEXT), tmp_path / "lm.arpa")
    write_lexicon(NEW, tmp_path / "lm.lexicon.txt")
    format_lang(make_lang(tmp_path / "old"), tmp_path / "lm.arpa", tmp_path / "new")
    assert "h" in load_model(tmp_path / "new").vocabulary


def test_a_foreign_phone_and_an_output_inside_are_refused(tmp_path):
    old = make_lang(tmp_path / "old")
    write_lexicon({"g": ["X Q"]}, tmp_path / "lexicon.txt")
    with pytest.raises(InputError, match="no phone Q for 'g'"):
        format_lang(old, train(MODEL_TEXT), tmp_path / "new", lexicon=tmp_path / "lexicon.txt")
    assert not (tmp_path / "new").exists()
    with pytest.raises(InputError, match="its own copy"):
        format_lang(old, random_model(1), old / "new")
