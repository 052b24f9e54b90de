"""`run --model`, with a stand-in for Whisper whose lists are fixed."""

import json
import logging
import os

import pytest

import lmadapt_asr as lm
from lmadapt_asr.decoders.first_pass import DECODERS
from lmadapt_asr.decoders.hypotheses import write_hypotheses
from lmadapt_asr.pipeline.domain_terms import terms_of_text
from lmadapt_asr.rescoring.neural import setup
from tests.support import lmadapt
from tests.support.neural import FormulaNetwork
from tests.support.speech import make_data

SAID = {"awb-01": "Change at Looe for platform two.", "rms-02": "This is Bank Quay."}
PLAIN = {
    "awb-01": [("Change at loo for platform 2.", -1.0), ("Change at Looe for platform 2.", -1.1)],
    "rms-02": [("This is Bank Key.", -1.0), ("This", -1.5)],
    "slt-01": [("Looe.", -1.0)],
}
FUSED = {"awb-01": [("Change at Looe for platform 2.", 0)], "rms-02": [("This is Bank Quay!", 0)]}
CALLS = []


def stand_in(data, output, *, lm, jobs, **options):
    CALLS.append({"data": data.path.name, "fused": lm is not None, **options})
    lists = {x.key: (FUSED if lm else PLAIN)[x.key] for x in data.utterances}
    write_hypotheses(output, lists, seconds=dict.fromkeys(lists, 2))
    return {}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setitem(DECODERS.built_in, "whisper", f"{__name__}:stand_in")
    monkeypatch.chdir(tmp_path)
    CALLS.clear()
    make_data(tmp_path / "data", SAID, references=False)
    (tmp_path / "data/text").write_text("".join(f"{key} {x}\n" for key, x in SAID.items()))
    (tmp_path / "names.txt").write_text("Looe\nBank Quay\nSlough\n")
    general = ["change at the bank for one key", "this is platform two", "the loo is for this"]
    lm.save_model(lm.train(lm.Corpus.from_lines(general), method="witten-bell"), "general.lm")
    return tmp_path


def run(*arguments, status=0):
    usual = [
        "--text",
        "names.txt",
        "--lm",
        "general.lm",
        "--model",
        "tiny.en",
        "-o",
        "exp",
        "-j",
        "1",
    ]
    return lmadapt("run", *arguments, *usual, status=status)


def test_plain_rescored_and_fused(folder):
    printed = run("data").stdout
    results = json.loads((folder / "exp/results.json").read_text())
    passes = [results[name] for name in ("first_pass", "rescored", "redecoded")]
    assert [each["wer"] for each in passes] == [20, 10, 0]
    assert [each["terms"]["recall"] for each in passes] == [0, 50, 100]
    assert (results["redecoding_gain"]["gain"], results["normalizer"]) == (20, "english")
    assert "Decoding again gains 20.00 points" in printed
    assert "rms-02 This is Bank Quay!" in (folder / "exp/redecoded.txt").read_text()
    fusion = {"text": "names.txt", "background": "general.lm"}
    assert [
        {"data": "data", "fused": False, "model": "tiny.en"},
        {"data": "data", "fused": True, "model": "tiny.en", **fusion},
    ] == CALLS
    page = (folder / "exp/report.html").read_text()
    assert "1 of 2" in page
    assert "english normaliser" in page


def test_a_neural_model_joins_the_rescoring_and_is_a_stages_input(folder, monkeypatch):
    network = FormulaNetwork()
    opened = []
    monkeypatch.setattr(setup, "open_network", lambda name, _: opened.append(name) or network)
    monkeypatch.setattr(setup, "locate", lambda _: None)
    run("data")
    plain = (folder / "exp/rescored/lat.1.gz").read_bytes()
    for name in ("one", "one", "other"):
        run("data", "--neural", name)
    assert opened == ["one", "other"] and len(CALLS) == 2
    assert (folder / "exp/rescored/lat.1.gz").read_bytes() != plain
    assert "Neural model" in (folder / "exp/report.html").read_text()


def test_only_what_changed_is_decoded_again(folder):
    run("data")
    run("data", "--normalize", "basic")
    assert len(CALLS) == 2
    run("data", "--decoder-option", "strength=0.5")
    assert [(each["fused"], each["strength"]) for each in CALLS[2:]] == [(True, "0.5")]


def test_dev_speech_tunes_fusion_and_rescoring(folder):
    make_data(folder / "dev", ["slt-01"], references=False)
    (folder / "dev/text").write_text("slt-01 Looe\n")
    assert '"weights_source": "dev"' in run("data", "--dev-data", "dev", "--json").stdout
    assert [(x["data"], x.get("dev")) for x in CALLS] == [
        ("data", None),
        ("dev", None),
        ("data", "dev"),
    ]


@pytest.mark.parametrize(
    ("arguments", "name", "errors"),
    [
        ("--normalize data", "english", 2),
        ("--normalize basic data", "basic", 3),
        ("data --normalize basic", "basic", 3),
        ("data --normalize=none", "none", 3),
        ("--no-normalize data", "none", 3),
        ("--normalize none", "english", 2),
        ("--normalize basic none", "basic", 3),
    ],
)
def test_normalize_is_a_flag_or_takes_a_name(arguments, name, errors):
    os.symlink("data", "none")  # noqa: PTH211
    results = json.loads(run(*arguments.split(), "--no-redecode", "--json").stdout)
    assert (results["normalizer"], results["first_pass"]["substitutions"]) == (name, errors)
    assert "redecoded" not in results


def test_online_alone_and_a_model_in_memory():
    model = lm.adapt("general.lm", "names.txt", method="interpolate", add_words=True, jobs=1)
    results = lm.run("data", "exp", model="tiny.en", lm=model, online="two-pass", jobs=1)
    assert (results.rescored.errors.errors, results.redecoded) == (1, None)


def test_another_language_needs_no_background(caplog):
    options = {"model": "base", "decoder_options": {"language": "cy"}, "jobs": 1}
    with caplog.at_level(logging.INFO):
        results = lm.run("data", "exp", text="names.txt", **options)
    assert (results.normalizer, results.redecoded.terms.recall) == ("basic", 100)
    assert "background" not in CALLS[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--decoder kaldi", "--model chooses the recogniser"),
        ("--boost names.txt", "as --text"),
        ("--decoder-option dev=data", "with --dev-data"),
    ],
)
def test_what_whisper_cannot_take_is_refused(arguments, message):
    assert message in run("data", *arguments.split(), status=1).stderr
    assert not CALLS


def test_the_terms_of_prose_are_its_new_and_most_raised_words(folder):
    old = lm.train(lm.Corpus.from_lines(["we go to the sea"] * 200 + ["jib", "cat"]), order=1)
    text = lm.Corpus.from_lines(["we go to the jib jib halyard"] * 20)
    new = lm.train(text, order=1)
    assert sorted(terms_of_text(text, old, new)) == ["halyard", "jib"]
    said, heard = ["The jib, the halyard."], ["the jib the jib"]
    lm.report(said, heard, output="page.html", lm=new, old_lm=old, normalize="english", jobs=1)
    page = (folder / "page.html").read_text()
    assert '1 of 2</td>\n      <td class="n">1</td>' in page
