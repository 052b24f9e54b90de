"""`lmadapt sclite` against sclite, byte for byte, on real input."""

import json
import shutil

import pytest

from lmadapt_asr import best_path
from lmadapt_asr._internal.files import read_lines
from lmadapt_asr.data.transcripts import read_transcripts
from tests.scoring.oracle import REPORTS, assert_as_sclite, assert_same_text, sctk, write
from tests.support import lmadapt, shared

COMMANDS = """
-r csrnab.ref -h csrnab.hyp -i wsj
-r csrnab.ref -h csrnab.hyp -i wsj -l 60
-r csrnab.ref -h csrnab.hyp -i rm -c
-r tests.ref -h tests.hyp -i spu_id
-r tests.ref -h tests.hyp -i spu_id -F -D
-r tests.hyp -h tests.ref -i swb -F -D
-r tests.ref -h tests.hyp -i sp -F
-r tests.ref -h tests.hyp -i rm -D -c
-r tests.ref -h tests.hyp -i rm -F -D -c NOASCII DH
-r tests.ref -h tests.hyp trn first -h tests.ref trn second -i rm
-r test.turkish.ref -h test.turkish.hyp -i spu_id
-r test.turkish.ref -h test.turkish.hyp -i spu_id -e utf-8
-r test.turkish.ref -h test.turkish.hyp -i spu_id -e utf-8 babel_turkish
-r test.turkish.ref -h test.turkish.hyp -i spu_id -e utf-8 babel_turkish -c
-r lvc_ref.stm stm -h lvc_hyp.ctm ctm
-r lvc_ref.stm stm -h lvc_hypc.ctm ctm -F -D
-r lvc_refe.stm stm -h lvc_hypc.ctm ctm -l 80
-r lvc_refe.stm stm -h lvc_hyp.ctm ctm -c DH
-r lvc_hyp.ctm ctm -h lvc_hypc.ctm ctm
-r lvc_hypc.ctm ctm -h lvc_hyp.ctm ctm -s
-r test.cantonese.stm stm -h test.cantonese.ctm ctm -e utf-8
-r test.cantonese.stm stm -h test.cantonese.ctm ctm -e utf-8 -F -D -c NOASCII DH
-r stm2ctm_missing.ref.stm stm -h stm2ctm_missing.hyp.ctm ctm
-r stm2ctm_missing.ref.stm stm -h stm2ctm_missing.hyp-missfile1.ctm ctm
"""


@pytest.fixture
def samples(tmp_path, monkeypatch):
    shutil.copytree(shared("scoring/sclite"), tmp_path / "in", copy_function=shutil.copyfile)
    (tmp_path / "in").chmod(0o755)
    monkeypatch.chdir(tmp_path / "in")
    return tmp_path / "in"


@pytest.mark.parametrize("command", COMMANDS.strip().split("\n"))
def test_sclites_own_samples(command, samples):
    assert_as_sclite(*command.split())


@pytest.mark.parametrize("outputs", ["", "-f 2", "-o all stdout", "-o all sum stdout", "-o none"])
@pytest.mark.parametrize(
    "inputs", ["-r tests.ref -h tests.hyp -i rm", "-r lvc_refe.stm stm -h lvc_hypc.ctm ctm"]
)
def test_what_is_printed(inputs, outputs, samples):
    assert_as_sclite(*inputs.split(), outputs=outputs.split())


@pytest.mark.parametrize("length", [0, 1, 63, 64, 65, 66, 69, 73, 74, 77, 78, 79, 120])
def test_a_long_title_stretches_the_table(length, samples):
    for title in ("t" * length, "a//" + "t" * length + "//bc"):
        hypothesis = ("-h", "lvc_hypc.ctm" if length % 2 else "lvc_hyp.ctm", "ctm", title)
        assert_as_sclite("-r", "lvc_ref.stm", "stm", *hypothesis, outputs=["-f", "0"])


@pytest.mark.parametrize(
    "where", ["tests.hyp", "./tests.hyp -n x", "../in/tests.hyp", "tests.hyp -O .. -n x"]
)
def test_reports_go_to_sclites_files(where, samples):
    arguments = ["-r", "tests.ref", "-i", "rm", *REPORTS, "-h", *where.split()]
    before = set(samples.parent.rglob("*"))
    printed = sctk("sclite", *arguments)
    written = {path: path.read_bytes() for path in set(samples.parent.rglob("*")) - before}
    assert len(written) == 6
    for path in written:
        path.unlink()
    assert_same_text(lmadapt("sclite", *arguments).stdout_bytes, printed)
    for path, theirs in written.items():
        assert_same_text(path.read_bytes(), theirs)


def assert_transcripts_as_sclite(reference, hypothesis, directory):
    files = [
        write(directory / name, (f"{' '.join(words)} ({key})" for key, words in side.items()))
        for name, side in (("ref", reference), ("hyp", hypothesis))
    ]
    assert_as_sclite("-r", files[0], "-h", files[1], "-i", "rm")


def test_kaldis_test_output(tmp_path):
    hypothesis = best_path(shared("kaldi/decode_test"), lm_weight=12)
    reference = read_transcripts(shared("kaldi/data/test/text"))
    assert_transcripts_as_sclite(reference, hypothesis, tmp_path)


@pytest.mark.parametrize("part", ["dev", "test"])
def test_the_first_of_each_nbest_list(part, tmp_path):
    rows = list(map(json.loads, read_lines(shared(f"nbest/{part}_other.jsonl.gz"))))
    reference = {row["id"]: row["ref"].split() for row in rows}
    hypothesis = {row["id"]: row["hyps"][0]["text"].split() for row in rows}
    assert_transcripts_as_sclite(reference, hypothesis, tmp_path)
