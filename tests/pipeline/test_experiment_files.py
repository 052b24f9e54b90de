"""An experiment directory keeps what is not ours, and is never read as text."""

import json
import logging
import shutil

import pytest

from lmadapt_asr import InputError, run
from lmadapt_asr._internal.files import refuse_output_in_text, write_lines
from lmadapt_asr.pipeline import stages
from tests.support import SAMPLES
from tests.support.speech import TEXT, make_background, make_data


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    data, model = make_data(folder / "data", ["awb-01"]), make_background(folder / "lm.arpa")
    inputs = {"data": data, "text": TEXT, "lm": model, "method": "interpolate", "jobs": 1}
    run(output=folder / "exp", **inputs)
    return inputs, folder / "exp"


@pytest.fixture(params=["recorded", "of release 0.1"])
def inputs(request, finished, tmp_path):
    source = finished[1] if request.param == "recorded" else SAMPLES / "experiment-v1"
    return finished[0] | {"output": shutil.copytree(source, tmp_path / "exp")}


def test_a_rerun_keeps_what_was_added(inputs):
    names = ["NOTES", "redecoded.txt", "rescored/hyp.txt", "first_pass/mine.json", "dev/a"]
    for name in names:
        write_lines(inputs["output"] / name, ["mine"])
    before = (inputs["output"] / "rescored/lat.1.gz").read_bytes()
    run(**inputs | {"method": "marginals"})
    assert (inputs["output"] / "rescored/lat.1.gz").read_bytes() != before
    assert all((inputs["output"] / name).read_text() == "mine\n" for name in names)


@pytest.mark.parametrize(
    "name", ["G.fst", "adapted.lexicon.txt", "rescored/words.txt", "redecoded.txt", "redecoded/a"]
)
def test_what_is_in_the_way_stops_it_before_any_work(name, inputs):
    write_lines(inputs["output"] / name, ["mine"])
    with pytest.raises(InputError, match=name.split("/")[-1]):
        run(**inputs, redecode=True)
    assert (inputs["output"] / name).read_text() == "mine\n"
    assert (inputs["output"] / "results.json").exists()


def test_a_corrected_transcript_is_not_written_over(finished, tmp_path):
    output = shutil.copytree(finished[1], tmp_path / "exp")
    write_lines(output / "rescored.txt", ["awb-01 corrected"])
    with pytest.raises(InputError, match=r"rescored\.txt, changed since"):
        run(output=output, **finished[0])


def test_no_stage_of_an_earlier_revision_is_trusted(finished, tmp_path, monkeypatch, caplog):
    output = shutil.copytree(finished[1], tmp_path / "exp")
    monkeypatch.setattr(stages, "_REVISION", stages._REVISION + 1)
    with caplog.at_level(logging.INFO, "lmadapt_asr"):
        run(output=output, **finished[0])
    names = json.loads((output / "experiment.json").read_text())["stages"]
    assert "adapt" in names and all(f"{name}: running" in caplog.text for name in names)


@pytest.mark.parametrize("option", ["text", "background_text"])
def test_an_experiment_inside_its_text_is_refused(option, finished, tmp_path):
    write_lines(tmp_path / "notes/a.txt", ["bear away"])
    (tmp_path / "alias").symlink_to("notes")
    with pytest.raises(InputError, match="would read it as text"):
        run(**finished[0] | {option: tmp_path / "notes", "output": tmp_path / "alias/a/exp"})


def test_so_is_text_that_holds_an_earlier_experiment(inputs, tmp_path):
    with pytest.raises(InputError, match="own output"):
        refuse_output_in_text(tmp_path.parent / "elsewhere", tmp_path)


def test_but_not_an_output_that_would_not_be_read(tmp_path):
    refuse_output_in_text(tmp_path / ".hidden/exp", tmp_path)
    with pytest.raises(InputError, match="as text"):
        refuse_output_in_text(tmp_path / "exp", tmp_path)
    (tmp_path / "wav.scp").touch()
    refuse_output_in_text(tmp_path / "exp", tmp_path)
