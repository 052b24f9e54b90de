"""Lists that are written as prose, as Whisper's are."""

import json

import numpy as np
import pytest

import lmadapt_asr as lm
from lmadapt_asr.decoders.hypotheses import write_hypotheses
from lmadapt_asr.lattice.algorithms.chains import all_paths, as_chains
from lmadapt_asr.lattice.algorithms.search import Weights, best_labels, prune
from lmadapt_asr.lattice.formats.collection import open_lattices
from lmadapt_asr.lattice.formats.kaldi.archive import write_archive
from lmadapt_asr.lattice.lattice import concatenate
from tests.support import REPOSITORY

SENTENCES = [
    "take twenty milligrams a day",
    "it costs five dollars",
    "book a follow up visit",
    "the cat sat on the mat",
    "a hat or a bat",
    "one two thirteen eighty twelfth",
]


@pytest.fixture(scope="module")
def model():
    return lm.train(lm.Corpus.from_lines(SENTENCES * 3), order=2)


def write(path, lists, references=None):
    records = (
        {"id": key, "hyps": [{"text": text, "score": score} for text, score in hypotheses]}
        | ({"ref": references[key]} if references else {})
        for key, hypotheses in lists.items()
    )
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


def rescored(tmp_path, model, hypotheses, **options):
    source = write(tmp_path / "in.jsonl", {"u": hypotheses})
    lm.rescore(source, tmp_path / "out.jsonl", lm=model, **options)
    return json.loads((tmp_path / "out.jsonl").read_text())["hyps"]


CHOICES = {
    "numerals": ([("Take a day.", -1.0), ("Take 20 mg a day.", -1.2)], 1),
    "money": ([("It costs.", -1.0), ("It costs $5.", -1.2)], 1),
    "hyphens": ([("Book a fallow up visit.", -1.0), ("Book a follow-up visit.", -1.2)], 1),
    "cut short": ([("The", -2.0), ("The cat sat on the mat.", -3.0)], 1),
    "duplicates": ([("A hat.", -1.0), ("A bat.", -1.2), ("a bat", -1.3), ("A bat!", -1.4)], 1),
    "a loop": ([("The cat sat.", -2.0), ("The cat sat" + " the cat sat" * 20 + ".", -4.0)], 0),
    "no words": ([("...", -1.0), ("", -1.5), ("The cat sat.", -1.6)], 2),
}


@pytest.mark.parametrize("name", CHOICES)
def test_the_right_hypothesis_wins_as_it_was_written(tmp_path, model, name):
    hypotheses, right = CHOICES[name]
    found = rescored(tmp_path, model, hypotheses)
    assert found[0]["text"] == hypotheses[right][0]
    assert {each["text"]: each["am_score"] for each in found} == dict(hypotheses)


def test_a_small_lm_weight_does_not_shrink_the_reward_for_length(tmp_path, model):
    hypotheses, right = CHOICES["cut short"]
    assert rescored(tmp_path, model, hypotheses, lm_weight=0.01)[0]["text"] == hypotheses[right][0]


def test_a_numeral_scores_as_its_words(tmp_path, model):
    found = rescored(tmp_path, model, [("Take 20 mg.", -1), ("take twenty milligrams", -2)])
    assert found[0]["lm_score"] == found[1]["lm_score"]


def test_rescoring_twice_changes_nothing(tmp_path, model):
    rescored(tmp_path, model, CHOICES["duplicates"][0])
    lm.rescore(tmp_path / "out.jsonl", tmp_path / "again.jsonl", lm=model)
    once, twice = (json.loads((tmp_path / f"{x}.jsonl").read_text()) for x in ("out", "again"))
    assert once == twice


@pytest.mark.parametrize("form", ["jsonl", "espnet"])
def test_the_models_score_is_kept_apart_from_the_corrections(tmp_path, model, form):
    (plain,) = rescored(tmp_path, model, [("the cat sat on the mat", -3.0)])
    best, _ = rescored(tmp_path, model, CHOICES["cut short"][0])
    assert "lm_correction" not in plain
    assert best["lm_score"] == pytest.approx(plain["lm_score"], abs=1e-4)
    assert best["score"] == pytest.approx(-3 + 0.3 * (best["lm_score"] + best["lm_correction"]))
    lm.convert(tmp_path / "out.jsonl", tmp_path / "other", to=form)
    lm.convert(tmp_path / "other", tmp_path / "back.jsonl")
    assert json.loads((tmp_path / "back.jsonl").read_text())["hyps"][0] == pytest.approx(best)


def test_dividing_by_the_same_model_leaves_only_the_corrections(tmp_path, model):
    hypotheses = [("It costs $5.", -1.0), ("It costs 5 dollars.", -1.0), ("A cat.", -1.0)]
    found = rescored(tmp_path, model, hypotheses, source_lm=model, source_weight=1)
    long, short = -1 + np.log(2) + 0.1 * len("it costs five dollars  "), -1 + 0.1 * len("a cat  ")
    assert [each["score"] for each in found] == pytest.approx([long, long, short], abs=1e-4)


def test_tuning_ignores_punctuation_and_keeps_the_correction_for_length(tmp_path, model, caplog):
    lists = {"u": [("It costs fine dollars.", -1.0), ("It costs $5.", -9.0)]}
    dev = write(tmp_path / "dev.jsonl", lists, {"u": "it costs five dollars"})
    with caplog.at_level("INFO", "lmadapt_asr"):
        lm.rescore(dev, tmp_path / "out.jsonl", lm=model, dev_nbest=dev)
    assert "--penalty 0. WER there: 25.00 before, 0.00 after" in caplog.text


@pytest.mark.parametrize("online", [None, "unsupervised", "two-pass", "supervised"])
def test_a_decode_directory_is_rescored_as_its_lists_are(tmp_path, model, online):
    lists = {name.replace(" ", "-"): each for name, (each, _) in CHOICES.items()} | {"failed": []}
    right = {name.replace(" ", "-"): x[best][0].split() for name, (x, best) in CHOICES.items()}
    write_hypotheses(tmp_path / "decoded", lists, seconds=dict.fromkeys(lists, 2))
    references = right if online == "supervised" else None
    for source in tmp_path / "decoded", write(tmp_path / "in.jsonl", lists):
        output = source.with_stem("out")
        lm.rescore(source, output, lm=model, online=online, references=references)
        assert lm.best_path(output) == right | {"failed": []}
    last = lm.ctm(tmp_path / "out").words[-1]
    assert last.start + last.duration == pytest.approx(2)


@pytest.mark.parametrize("online", [None, "two-pass", "supervised"])
def test_each_window_of_a_long_recording_is_a_list(tmp_path, model, online):
    windows = [*CHOICES.values(), ([("One.", -1.0)], 0)] * 3
    lists = {f"w{index}": each for index, (each, _) in enumerate(windows)}
    write_hypotheses(tmp_path / "long", lists, seconds=dict.fromkeys(lists, 2))
    whole = concatenate("u", list(open_lattices(tmp_path / "long")))
    write_archive([whole], tmp_path / "long/lat.1.gz")
    right = {"u": [word for each, best in windows for word in each[best][0].split()]}
    options = {"online": online, "documents": {"u": "talk"}} if online else {}
    options |= {"references": right} if online == "supervised" else {}
    options |= {"source_lm": model, "source_weight": 0.01}
    lm.rescore(tmp_path / "long", tmp_path / "out", lm=model, **options)
    assert lm.best_path(tmp_path / "out") == right
    (found,) = open_lattices(tmp_path / "out")
    assert found.state_frames()[-1] == whole.state_frames()[-1] == 200 * len(windows)


def test_chains_keep_every_path_with_its_cost_and_frames():
    lattice = next(iter(open_lattices(REPOSITORY / "lattices")))
    assert all_paths(lattice, 5) is None
    small = prune(lattice, 2, Weights())
    paths = all_paths(small, 10_000)
    chains = as_chains(small, paths)
    assert len(paths) > 1
    for old, new in zip(paths, all_paths(chains, 10_000), strict=True):
        for column in "word", "acoustic_cost", "frames":
            assert (getattr(small.arcs, column)[old] == getattr(chains.arcs, column)[new]).all()
    assert best_labels(chains, Weights()).tolist() == best_labels(small, Weights()).tolist()


def test_a_large_lattice_of_written_words_is_matched_word_by_word(tmp_path):
    model = lm.train(REPOSITORY / "lattices/text", order=2)
    table = (REPOSITORY / "lattices/words.txt").read_text().split()
    pairs = zip(table[::2], table[1::2], strict=True)
    lines = (f"{word.title() + ',' if word.isalpha() else word} {label}\n" for word, label in pairs)
    (tmp_path / "written.txt").write_text("".join(lines))
    lm.rescore(REPOSITORY / "lattices", tmp_path / "plain", lm=model)
    lm.rescore(REPOSITORY / "lattices", tmp_path / "out", lm=model, words=tmp_path / "written.txt")
    plain = lm.best_path(tmp_path / "plain")
    assert lm.best_path(tmp_path / "out", words=tmp_path / "plain/words.txt") == plain


@pytest.mark.parametrize("lists", [{"a b": []}, {"u": ["a cat"]}, {"u": [("a", float("nan"))]}])
def test_a_plug_ins_bad_lists_are_refused(tmp_path, lists):
    with pytest.raises(lm.LmadaptError, match="is bad"):
        write_hypotheses(tmp_path / "out", lists)
