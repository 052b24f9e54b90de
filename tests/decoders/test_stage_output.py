"""No stage or recipe replaces a file that it did not write, and each can be run again."""

import hashlib

import pytest

from lmadapt_asr import InputError, format_lang, install_recipe
from lmadapt_asr._internal.files import write_lines
from tests.support import REPOSITORY, run_script
from tests.support.small_recipe import ONE_WEIGHT, make_recipe
from tests.support.speech import TEXT, make_background, make_data

RESCORE = "lmrescore.sh --skip-scoring true lang lang data exp/model/decode"
ADAPT = "adapt_lang.sh --method interpolate lang domain.txt"
SCORE = f"score_sclite.sh {' '.join(ONE_WEIGHT)} data lang"


@pytest.fixture
def stage(tmp_path, monkeypatch):
    monkeypatch.chdir(make_recipe(tmp_path))
    write_lines("exp/model/frame_subsampling_factor", ["3"])
    write_lines("domain.txt", ["a b c", "b c d", "a a e", "f b"])

    def run(line, folder, *options, status=0):
        script, *arguments = line.split()
        return run_script(f"local/lmadapt/{script}", *options, *arguments, folder, status=status)

    return run


def contents(folder):
    files = (file for file in folder.rglob("*") if ".partial" not in str(file))
    return {file: file.read_bytes() for file in files if file.is_file()}


def forget_records(folder):
    """Leave `folder` as release 0.1 did."""
    for record in folder.rglob(".lmadapt-*.json"):
        record.unlink()


@pytest.mark.parametrize("line", [RESCORE, ADAPT])
@pytest.mark.parametrize("names", ["final.mdl num_jobs", "lat.1.gz num_jobs", "L.fst G.fst"])
def test_a_folder_of_kaldis_is_refused(line, names, stage, tmp_path):
    for name in [*names.split(), "words.txt"]:
        write_lines(f"theirs/{name}", ["1"])
    before = contents(tmp_path)
    assert "holds other things" in stage(line, "theirs", status=1).stderr
    assert contents(tmp_path) == before


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize(
    ("line", "folder", "ours"),
    [
        (RESCORE, "out", "words.txt"),
        (RESCORE.replace(".sh", "_nbest.sh"), "out", "archives.1/words"),
        (ADAPT, "out", "lmadapt/adapted.arpa.gz"),
        (SCORE, "exp/model/decode", "score_10_0.0/data.ctm"),
    ],
)
def test_a_rerun_keeps_what_was_added_and_stops_at_an_edit(
    line, folder, ours, is_old, stage, tmp_path
):
    stage(line, folder)
    if is_old:
        forget_records(tmp_path / folder)
        (tmp_path / folder / "frame_shift").unlink(missing_ok=True)
    write_lines(added := (tmp_path / folder / ours).with_name("notes"), ["mine"])
    stage(line, folder)
    assert added.read_text() == "mine\n"
    assert not list(tmp_path.rglob("*.partial"))
    (tmp_path / folder / ours).write_text("edited")
    before = contents(tmp_path)
    assert ours in stage(line, folder, status=1).stderr
    assert contents(tmp_path) == before


def test_kaldis_own_scoring_is_not_replaced(stage, tmp_path):
    write_lines("exp/model/decode/score_10_0.0/data.ctm", ["r 1 0.5 1 a"])
    before = contents(tmp_path)
    assert "did not write" in stage(SCORE, "exp/model/decode", status=1).stderr
    assert contents(tmp_path) == before
    assert "%WER 50.00" in stage(SCORE, "exp/model/decode", "--stage", "2").stdout


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("pattern", ["<Noise>", "<noise>", "x|<NOISE>"])
def test_a_word_is_ignored_in_any_case(pattern, timed, stage, tmp_path):
    write_lines("lang/words.txt", ["<eps> 0", "a 2", "<Noise> 3"])
    write_lines("data/text", ["r a"])
    write_lines("data/stm", ["r 1 ann 0.0 6.0 a"])
    if not timed:
        (tmp_path / "data/stm").unlink()
    assert "%WER 0.00" in stage(SCORE, "exp/model/decode", "--ignore", pattern).stdout


def test_graphs_that_kaldi_left_in_both_lang_directories_are_not_in_the_way(stage, tmp_path):
    format_lang("lang", "lang", "out")
    for folder in ("lang", "out"):
        write_lines(f"{folder}/tmp/LG.fst", [folder])
    format_lang("lang", "lang", "out")
    assert (tmp_path / "out/tmp/LG.fst").read_text() == "out\n"


def test_installing_replaces_only_unedited_stages(tmp_path, monkeypatch):
    first, *_, last = install_recipe(tmp_path)
    forget_records(tmp_path)
    fresh = first.read_bytes()
    first.write_bytes(b"as released")
    with pytest.raises(InputError, match=f"{first.name}, which lmadapt did not write"):
        install_recipe(tmp_path)
    digest = hashlib.sha256(b"as released").hexdigest()
    monkeypatch.setattr("lmadapt_asr.decoders.kaldi.install._UNRECORDED", [digest])
    install_recipe(tmp_path)
    assert first.read_bytes() == fresh
    last.write_bytes(b"edited")
    with pytest.raises(InputError, match=f"{last.name}, changed since"):
        install_recipe(tmp_path)
    assert last.read_bytes() == b"edited"


def test_a_recipe_keeps_a_file_with_the_name_of_one_of_its_own(tmp_path):
    data, lm = make_data(tmp_path / "data", ["awb-01"]), make_background(tmp_path / "lm.arpa")
    script, exp = REPOSITORY / "recipes/own-data/run.sh", tmp_path / "exp"
    arguments = "--nj", 1, "--lm", lm, "--method", "interpolate", data, TEXT, exp
    write_lines(exp / "G.fst", ["mine"])
    assert "G.fst, which lmadapt did not" in run_script(script, *arguments, status=1).stderr
    assert (exp / "G.fst").read_text() == "mine\n"
    forget_records(exp)  # Now the folder passes for an earlier release's, G.fst and all.
    run_script(script, "--stage", 2, *arguments)
    assert (exp / "rescored.txt").exists()
