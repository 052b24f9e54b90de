"""A chain model's 30 ms frames, through everything that makes lattices from lattices."""

import re

import pytest

from lmadapt_asr import InputError, LmadaptError, convert, ctm, mbr, posteriors, rescore
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes, write_notes
from tests.support import run_script
from tests.support.small_recipe import ONE_WEIGHT, make_recipe

STATEMENTS = {
    "frame_subsampling_factor": "3",
    "frame_shift": "0.03",
    "init/info.txt": "langs default\nframe_subsampling_factor 3",
    "decode/frame_subsampling_factor": "3",
}


@pytest.fixture
def recipe(tmp_path, monkeypatch):
    monkeypatch.chdir(make_recipe(tmp_path))
    write_lines("exp/model/frame_subsampling_factor", ["3"])
    return tmp_path


def times(source, **options):
    return [word[2:5] for word in ctm(source, words="lang/words.txt", **options).words]


RIGHT = [(0, 3, "a"), (3, 3, "b")]


@pytest.mark.parametrize("name", STATEMENTS)
def test_each_of_kaldis_files_is_honoured_and_passed_on(name, recipe):
    (recipe / "exp/model/frame_subsampling_factor").unlink()
    assert times("exp/model/decode") == [(0, 1, "a"), (1, 1, "b")]
    write_lines(f"exp/model/{name}", [STATEMENTS[name]])
    rescore("exp/model/decode", "once", lm="lang", old_lm="lang", words="lang/words.txt")
    rescore("once", "twice", lm="lang", old_lm="lang")
    assert times("exp/model/decode") == times("twice") == RIGHT
    assert [word[2:5] for word in posteriors("twice").words] == RIGHT
    assert mbr("twice").networks["r"][-1].end == pytest.approx(6)
    assert times("twice", frame_shift=0.01)[1] == (1, 1, "b")


@pytest.mark.parametrize("stage", ["lmrescore.sh", "lmrescore_nbest.sh"])
def test_the_stages_pass_it_on(stage, recipe):
    arguments = ["--skip-scoring", "true", "lang", "lang", "data", "exp/model/decode", "out"]
    run_script(f"local/lmadapt/{stage}", *arguments, cwd=recipe)
    assert times("out") == RIGHT
    scored = run_script("local/lmadapt/score_sclite.sh", *ONE_WEIGHT, "data", "lang", "out")
    assert "%WER 0.00 [ 0 / 2," in scored.stdout
    assert ("spread evenly" in scored.stderr) == ("nbest" in stage)


@pytest.mark.parametrize("form", ["decode-dir", "slf", "tables"])
def test_other_forms_keep_the_times(form, recipe):
    convert("exp/model/decode", "other", to=form, words="lang/words.txt")
    convert("other", "exp/model/back", to="decode-dir", words="lang/words.txt")
    assert times("exp/model/back") == RIGHT


def test_so_does_one_archive_of_a_decode_directory(recipe):
    convert("exp/model/decode/lat.1.gz", "r.slf", words="lang/words.txt")
    assert times("exp/model/decode/lat.1.gz") == times("r.slf") == RIGHT


def test_the_model_above_says_nothing_of_other_lattices(recipe):
    write_lines("exp/gmm/final.mdl", [])
    (recipe / "exp/model/decode").rename("exp/gmm/decode")
    rescore("exp/gmm/decode", "exp/model/gmm", lm="lang", old_lm="lang", words="lang/words.txt")
    (recipe / "exp/gmm/decode").rename("exp/model/sphinx")
    write_notes(recipe / "exp/model/sphinx", DecodeNotes("lm-only"))
    assert times("exp/model/gmm")[1] == times("exp/model/sphinx")[1] == (1, 1, "b")


@pytest.mark.parametrize("name", ["frame_shift", "frame_subsampling_factor"])
@pytest.mark.parametrize("text", ["", "0", "nan", "three", "300"])
def test_a_damaged_file_is_named(name, text, recipe):
    write_lines(f"exp/model/{name}", [text])
    with pytest.raises(InputError, match=re.escape(f"model/{name}: ")):
        times("exp/model/decode")


def test_a_given_shift_is_checked(recipe):
    with pytest.raises(LmadaptError, match="in seconds"):
        mbr("exp/model/decode", words="lang/words.txt", frame_shift=30)
