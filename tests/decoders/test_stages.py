"""The shell stages, in a recipe folder with no Kaldi."""

import re
import shutil
import subprocess

import pytest

import lmadapt_asr
from lmadapt_asr._internal.files import read_lines, write_lines
from lmadapt_asr.data.transcripts import read_transcripts, write_transcripts
from lmadapt_asr.lattice.formats.kaldi.archive import read_archive, write_archive
from tests.support import lmadapt, run_script, shared, tool
from tests.support.lang import make_lang

STAGES = "local/lmadapt"
ONE_WEIGHT = "--min-lmwt 12 --max-lmwt 12 --word-ins-penalty 0.0"


@pytest.fixture
def stage(tmp_path):
    """Runs a stage in a recipe, whose decode directory has 30 real lattices in two jobs."""
    lmadapt("install-recipe", tmp_path)
    lattices = list(read_archive(shared("kaldi/sample/compact.ark.gz")))
    for job in (1, 2):
        write_archive(lattices[job - 1 :: 2], tmp_path / f"decode/lat.{job}.gz")
    write_lines(tmp_path / "decode/num_jobs", ["2"])
    write_transcripts(tmp_path / "test/text", read_transcripts(shared("kaldi/sample/text")))
    (tmp_path / "lang").mkdir()
    shutil.copyfile(shared("kaldi/words.txt"), tmp_path / "lang/words.txt")

    def run(line, *more, status=0):
        script, *arguments = line.split()
        return run_script(f"{STAGES}/{script}", *more, *arguments, cwd=tmp_path, status=status)

    return run


def errors(report):
    return int(re.search(r"%WER \S+ \[ (\d+) /", report)[1])


def test_the_stages_give_the_librarys_wer(stage, background, tmp_path):
    """From a lang directory alone, with no ARPA file."""
    lang, text = tmp_path / "lang", shared("text/books/train.txt.xz")
    lmadapt_asr.save_model(background, lang / "G.fst", words=lang / "words.txt")
    stage(f"adapt_lang.sh --method interpolate lang {text} new", "--adapt-opts", "--weight 0.4")
    output = stage("lmrescore.sh lang new test decode out", "--scoring-opts", ONE_WEIGHT).stdout

    adapted = lmadapt_asr.adapt(background, text, method="interpolate", weight=0.4).model
    files = tmp_path / "decode", tmp_path / "library"
    lmadapt_asr.rescore(*files, lm=adapted, old_lm=background, words=lang / "words.txt")
    expected = lmadapt_asr.best_path(tmp_path / "library", lm_weight=12)
    assert read_transcripts(tmp_path / "out/scoring_kaldi/penalty_0.0/12.txt") == expected
    assert (
        errors(output) == lmadapt_asr.score(tmp_path / "test/text", expected, style="kaldi").errors
    )
    assert (tmp_path / "out/log/rescorelm.2.log").exists()
    assert (tmp_path / "out/lmadapt.json").read_text() == (files[1] / "lmadapt.json").read_text()


def test_nbest_rescoring_picks_among_the_n_best(stage, tmp_path):
    model, words = shared("kaldi/sample/new.arpa.gz"), tmp_path / "lang/words.txt"
    lmadapt_asr.compile(model, tmp_path / "lang/G.fst", words=words)
    stage(f"lmrescore_nbest.sh --N 1 --skip-scoring true lang {model} test decode out")
    before = lmadapt_asr.best_path(tmp_path / "decode", words=words, lm_weight=12)
    assert lmadapt_asr.best_path(tmp_path / "out", lm_weight=1) == before
    assert len(list(read_lines(tmp_path / "out/archives.1/lm_cost"))) == 15


def test_new_words_reach_the_lang_directory(stage, tmp_path):
    make_lang(tmp_path / "small lang")
    write_lines(tmp_path / "domain.txt", ["a g b", "g c", "a b g"])
    write_lines(tmp_path / "lexicon.txt", ["g Z X Z"])
    options = "--method", "interpolate", "--lexicon", "lexicon.txt"
    stage("adapt_lang.sh domain.txt new", *options, "small lang")
    assert lmadapt_asr.check(tmp_path / "new").ok
    assert "g" in lmadapt_asr.load_model(tmp_path / "new/G.fst").vocabulary
    assert (tmp_path / "new/lmadapt/log/adapt.log").exists()


def test_scoring_uses_the_recipes_launcher_and_filters(stage, tmp_path):
    scripts = {
        "queue.pl": f'echo "$*" > queued; exec {STAGES}/run_jobs.sh "$@"',
        "local/wer_output_filter": "cut -d' ' -f1,2",
    }
    for name, line in scripts.items():
        write_lines(tmp_path / name, ["#!/bin/sh", line])
        (tmp_path / name).chmod(0o755)
    (tmp_path / "local/score.sh").symlink_to("lmadapt/score_kaldi.sh")
    line = f"../score.sh --decode-mbr true {ONE_WEIGHT} test lang decode"
    assert " / 30, " in stage(line, "--cmd", "./queue.pl --mem 2G").stdout
    assert (tmp_path / "queued").read_text().startswith("--mem 2G --num-threads 1 decode/scoring")


@pytest.mark.parametrize("timed", [False, True])
def test_sclite_scoring_is_nists(timed, stage, tmp_path):
    if timed:
        keys = sorted(references := read_transcripts(tmp_path / "test/text"))
        spans = {key: f"{40 * n} {40 * n + 39}" for n, key in enumerate(keys)}
        write_lines(tmp_path / "test/segments", (f"{key} tape {spans[key]}" for key in keys))
        write_lines(tmp_path / "test/reco2file_and_channel", ["tape file A"])
        stm = (" ".join(["file A ann", spans[key], *references[key]]) for key in keys)
        write_lines(tmp_path / "test/stm", stm)
    output = stage(f"score_sclite.sh {ONE_WEIGHT} test lang decode").stdout
    best = lmadapt_asr.best_path(tmp_path / "decode", words=shared("kaldi/words.txt"), lm_weight=12)
    heard = {key: [w for w in words if w != "<unk>" or not timed] for key, words in best.items()}
    assert errors(output) == lmadapt_asr.score(tmp_path / "test/text", heard).errors

    kinds = ("stm.filt stm", "ctm.filt ctm") if timed else ("ref.trn trn", "trn.filt trn -i spu_id")
    flags = "-r scoring/{} -h score_12_0.0/test.{} -o rsum stdout".format(*kinds).split()
    nist = subprocess.check_output([tool("sctk"), "sclite", *flags], cwd=tmp_path / "decode")
    assert int(re.search(rb"\| *Sum .*?(\d+) +\d+ *\|( *-?\d+\.\d+ *\|)?\n", nist)[1]) == errors(
        output
    )


def test_faults_stop_a_stage(stage, tmp_path):
    make_lang(tmp_path / "other")
    for line, message in {
        "lmrescore.sh --nj 2 lang lang test decode out": "bad option --nj",
        "lmrescore.sh lang lang test decode decode": "would overwrite",
        "lmrescore.sh lang other test decode out": "numbers words otherwise",
        "lmrescore.sh lang lang test decode out": "no G.fst or G.carpa",
        "score_kaldi.sh test lang nowhere": "no such file nowhere/lat.1.gz",
    }.items():
        assert message in stage(line, status=1).stderr
    assert not (tmp_path / "out/num_jobs").exists()
