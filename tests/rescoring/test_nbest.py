import json
import shutil

import numpy as np
import pytest

from lmadapt_asr import (
    Corpus,
    InputError,
    LmadaptError,
    best_path,
    nbest,
    rescore,
    save_model,
    score,
    sweep,
    train,
)
from lmadapt_asr.data.transcripts import read_transcripts
from lmadapt_asr.lattice.formats.collection import open_lattices, read_reference
from lmadapt_asr.lm.perplexity import token_logps
from tests.support import lmadapt, shared
from tests.support.lattices import kaldi_nbest

SENTENCES = ["the cat sat", "the dog sat", "a cat ran", "the cat ran away", "a dog sat down"]


@pytest.fixture(scope="module")
def model():
    return train(Corpus.from_lines(SENTENCES * 3), order=2)


def logp(model, text):
    return token_logps(model, Corpus.from_lines([text])).sum()


def write(path, *records):
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


def read(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def listed(key, **scores):
    hypotheses = [{"text": text.replace("_", " "), "score": each} for text, each in scores.items()]
    return {"id": key, "hyps": hypotheses}


def test_the_formula_in_any_case_with_other_fields_kept(model, tmp_path):
    source = train(Corpus.from_lines(["the cat sat dog dog dog"]), order=1)
    hypotheses = [
        {"text": "DOG THE SAT", "score": -1, "n": 1},
        {"text": "The cat sat.", "score": -2},
    ]
    lists = write(tmp_path / "in", {"id": "u", "hyps": hypotheses, "audio": "u.wav"})
    weights = {"lm_weight": 0.7, "penalty": -2, "source_weight": 0.25}
    rescore(lists, tmp_path / "out", lm=model, source_lm=source, **weights)
    (record,) = read(tmp_path / "out")
    best, other = record["hyps"]
    language = logp(model, "the cat sat") - 0.25 * logp(source, "the cat sat")
    assert (best["text"], best["am_score"], other["n"]) == ("The cat sat.", -2, 1)
    assert best["lm_score"] == pytest.approx(language, abs=1e-4)
    assert best["score"] == pytest.approx(-2 + 0.7 * (language + 2 * 3), abs=1e-4)
    assert record["audio"] == "u.wav"
    assert best_path(lists) == {"u": ["DOG", "THE", "SAT"]}
    assert best_path(tmp_path / "out") == {"u": ["The", "cat", "sat."]}
    assert best_path(tmp_path / "out", lm_weight=1e-3) == best_path(lists)


def test_a_separate_lm_score_is_replaced(model, tmp_path):
    hypotheses = [
        {"text": "a cat ran", "am_score": -5, "lm_score": -99},
        {"text": "", "score": -50},
    ]
    lists = write(tmp_path / "0", {"id": 7, "hyps": hypotheses}, {"id": "none", "hyps": []})
    assert best_path(lists) == {"7": [], "none": []}
    rescore(lists, tmp_path / "1", lm=model)
    rescore(tmp_path / "1", tmp_path / "2", lm=model)
    assert read(tmp_path / "1") == read(tmp_path / "2")
    best = read(tmp_path / "2")[0]["hyps"][0]
    assert best["score"] == pytest.approx(-5 + logp(model, "a cat ran"), abs=1e-4)


def noisy_lists(path, seed):
    """The recogniser hears through noise, and pays 3 too much for each word."""
    random, records = np.random.default_rng(seed), []
    for number in range(150):
        truth = random.choice(SENTENCES).split()
        rivals = [truth[:-1], truth[1:], truth[::-1], [*truth, "cat"], [*truth[:-1], "a"]]
        hypotheses = [
            {"text": " ".join(words), "score": random.normal(words == truth) - 3 * len(words)}
            for words in [*rivals, truth]
        ]
        records.append({"id": f"u{number}", "ref": " ".join(truth), "hyps": hypotheses})
    return write(path, *records)


def test_tuning_on_dev_carries_over_to_test(model, tmp_path):
    dev, test = (noisy_lists(tmp_path / str(seed), seed) for seed in (1, 2))
    save_model(model, tmp_path / "lm.lm")
    flags = ["--lm", tmp_path / "lm.lm", "--dev-nbest", dev]
    assert "Tuned on" in lmadapt("rescore", test, "-o", tmp_path / "out", *flags).stderr
    before, after = (
        score(read_reference(test), best_path(x)).wer for x in (test, tmp_path / "out")
    )
    assert before > 25
    assert after < 3
    lmadapt("rescore", test, "-o", tmp_path / "fixed", *flags, "--penalty", 0)
    assert open_lattices(tmp_path / "fixed").notes.penalty == 0
    rescore(test, tmp_path / "untuned", lm=model)
    swept = sweep(test, tmp_path / "untuned", output=tmp_path / "scores")
    assert swept.errors[swept.best].wer < before / 2
    assert swept.best.lm_weight <= 1


def test_a_source_model_that_the_recogniser_has_learnt_is_taken_out(model, tmp_path):
    source = train(
        Corpus.from_lines([*SENTENCES, *["cat the", "sat dog the", "ran a"] * 30]), order=2
    )
    records = read(noisy_lists(tmp_path / "dev", 1))
    for hypothesis in (each for record in records for each in record["hyps"]):
        hypothesis["score"] += 3 * logp(source, hypothesis["text"])
    dev = write(tmp_path / "dev", *records)
    errors = []
    for divisor in (None, source):
        rescore(dev, tmp_path / "out", lm=model, source_lm=divisor, dev_nbest=dev, lm_weight=3)
        errors.append(score(read_reference(dev), best_path(tmp_path / "out")).errors)
    assert errors[1] < errors[0]
    with pytest.raises(LmadaptError, match="--source-weight"):
        rescore(dev, tmp_path / "out", lm=model, source_lm=source)


def test_a_model_that_learns_from_the_document(tmp_path):
    flat = train(Corpus.from_lines(["a b", "b a", "c d", "d c"]), order=1)
    records = [listed(f"u{n}", c_c_c_c=0, a_a_a_a=-99) for n in range(9)] + [
        listed("z", a=0, c=-0.01)
    ]
    lists = write(tmp_path / "in", *records)
    for online, last in [(None, ["a"]), ("unsupervised", ["c"]), ("two-pass", ["c"])]:
        rescore(lists, tmp_path / "out", lm=flat, online=online, lm_weight=1)
        assert best_path(tmp_path / "out")["z"] == last


def test_an_espnet_folder_is_ranked_anew_as_its_json_lines_are(background, tmp_path):
    folder = shutil.copytree(shared("nbest/espnet"), tmp_path / "in" / "logdir" / "output.1")
    first = read_transcripts(folder / "1best_recog" / "text")
    assert best_path(tmp_path / "in") == first
    nbest(folder, tmp_path / "in.jsonl")
    rescore(tmp_path / "in", tmp_path / "out", lm=background, lm_weight=0.5)
    rescore(tmp_path / "in.jsonl", tmp_path / "out.jsonl", lm=background, lm_weight=0.5)
    ranked = read_transcripts(tmp_path / "out" / "1best_recog" / "text")
    assert first != ranked == best_path(tmp_path / "out") == best_path(tmp_path / "out.jsonl")
    assert len(read_transcripts(tmp_path / "out" / "10best_recog" / "score")) == len(first)


@pytest.mark.parametrize("form", ["archive", "tables"])
def test_kaldis_lists_get_kaldis_rescored_costs(form, background, tmp_path):
    words = shared("kaldi/words.txt")
    nbest(shared("kaldi/sample/archives"), tmp_path / "in", to=form, lm_weight=12, words=words)
    new = shared("kaldi/sample/new.arpa.gz")
    rescore(tmp_path / "in", tmp_path / "out", lm=new, old_lm=background, words=words)
    assert (tmp_path / "out").is_dir() == (form == "tables")
    lists, differences = open_lattices(tmp_path / "out", words), []
    expected = kaldi_nbest("rescored")
    for each in lists.lists():
        costs = {" ".join(lists.symbols.words(h.labels)): h.graph_cost for h in each.hypotheses}
        differences += [costs[text] - cost for text, cost, _ in expected[each.key] if text in costs]
    assert len(differences) > 30
    assert np.abs(differences).max() < 0.02


@pytest.mark.parametrize(
    "line",
    [
        '{"id": "bad", "hyps": [{"text": "a", "score": NaN}]}',
        '{"id": "bad", "hyps": [{"text": "a"}]}',
        '{"id": "bad", "hyps": ["a"]}',
        '{"id": "bad", "hyps": [{"text": "\\ud800", "score": 0}]}',
        '{"id": "bad", "hyps": [{"text": "a", "sc',
    ],
)
def test_a_bad_list_is_named_and_the_rest_go_on(line, tmp_path):
    (tmp_path / "in").write_text(f"{json.dumps(listed('good', a=0))}\n{line}\n", "utf-16")
    result = lmadapt("best-path", tmp_path / "in", status=3)
    assert result.stdout == "good a\nbad\n"
    assert "in:2: the list is bad" in result.stderr
    (tmp_path / "in").write_text(line)
    with pytest.raises(InputError, match="Each line is like"):
        best_path(tmp_path / "in")


def test_a_bad_list_keeps_its_reference_and_counts_as_deleted(tmp_path):
    good, bad = listed("good", a=0) | {"ref": "a"}, listed("bad", a=None) | {"ref": "a b"}
    lists = write(tmp_path / "in", good, bad)
    result = json.loads(lmadapt("oracle", lists, lists, "--json", status=3).stdout)
    assert (result["words"], result["deletions"]) == (3, 2)


def test_lists_that_are_no_archive_do_not_go_to_a_specifier(model, tmp_path):
    with pytest.raises(InputError, match="plain path"):
        rescore(write(tmp_path / "in", listed("u", a=0)), f"ark:{tmp_path}/out", lm=model)
