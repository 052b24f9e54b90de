"""What `lmadapt sclite` refuses, and what it scores though sclite cannot."""

import io

import pytest

from lmadapt_asr.scoring.reports.sclite.command import sclite
from tests.scoring.oracle import write
from tests.support import lmadapt, shared


def counts(directory, reference, hypothesis, *flags):
    files = write(directory / "ref", reference), write(directory / "hyp", hypothesis)
    return sclite(["-r", files[0], "-h", files[1], *flags], stdout=io.BytesIO())[0].counts


@pytest.mark.parametrize(
    "flags",
    [
        "-d",
        "-T",
        "-m",
        "-p",
        "-P",
        "-w",
        "-L",
        "-S",
        "-C",
        "-x",
        "-o lur",
        "-i no",
        "-e no",
        "-f 9",
    ],
)
def test_what_is_not_supported_is_refused_by_name(flags):
    result = lmadapt("sclite", "-r", "ref", "-h", "hyp", *flags.split(), status=1)
    assert f"{flags} is not supported" in result.stderr


@pytest.mark.parametrize(
    ("kinds", "reference", "hypothesis", "message"),
    [
        ("trn trn", ["a (u-1)"], ["a (u-1)", "b (U-1)"], "hyp:2: the id 'u-1' is also on line 1"),
        ("trn trn", ["a (u-1)"], ["a (u-2)"], "hyp:1: the reference has no utterance 'u-2'"),
        ("trn trn", ["a (u-1)"], ["a"], "hyp:1: the line does not end with an id"),
        ("trn trn", ["a (u-1)"], [], "hyp: holds no utterances"),
        ("trn trn", ["{ a / b (u-1)"], ["a (u-1)"], "ref:1: an alternation opens"),
        (
            "trn trn",
            ["{" * 500 + "}" * 500 + "(u-1)"],
            ["a (u-1)"],
            "ref:1: alternations are nested",
        ),
        ("trn ctm", ["a (u-1)"], ["f a 0 1 x"], "cannot be scored against"),
        ("stm ctm", ["f a s 0"], [], "ref:1: no start and end"),
        ("stm ctm", [], [], "ref: holds no segment"),
        ("stm ctm", ["f a s 0 1 x"], [";", "f a nan 1 x"], "hyp:2: no start, duration and word"),
        ("stm ctm", ["f a s 0 1 x"], ["f b 0 1 x"], "hyp:1: the reference has no match for"),
        ("ctm ctm", ["f a 0 1 x"], ["g a 0 1 x"], "hyp:1: the reference has no match for"),
    ],
)
def test_faults_are_named(kinds, reference, hypothesis, message, tmp_path):
    files, kinds = (
        (write(tmp_path / "ref", reference), write(tmp_path / "hyp", hypothesis)),
        kinds.split(),
    )
    arguments = "-r", files[0], kinds[0], "-h", files[1], kinds[1], "-i", "rm"
    assert message in lmadapt("sclite", *arguments, status=1).stderr


def test_a_file_that_the_reference_lacks_is_refused():
    reference = shared("scoring/sclite/stm2ctm_missing.ref.stm")
    hypothesis = shared("scoring/sclite/stm2ctm_missing.hyp-extra.ctm")
    result = lmadapt("sclite", "-r", reference, "stm", "-h", hypothesis, "ctm", status=1)
    assert "the reference has no match" in result.stderr


def test_an_utterance_with_no_hypothesis_is_left_out_and_named(tmp_path, caplog):
    assert counts(tmp_path, ["a (u-1)", "b (u-2)"], ["a (u-1)"], "-i", "rm").words == 1
    assert "not scored, as in sclite: u-2" in caplog.text


@pytest.mark.parametrize(
    "reference", [["f a s 0.0 1.0 x", "g a s 0.0 1.0 y"], ["f a 0.0 1.0 x", "g a 0.0 1.0 y"]]
)
def test_recordings_may_be_missing_or_in_another_order(reference, tmp_path, caplog):
    assert counts(tmp_path, reference, ["g a 0.1 0.2 y", "f a 0.1 0.2 x"]).errors == 0
    assert counts(tmp_path, reference, ["g a 0.1 0.2 y"]).deletions == 1
    assert "counted as deleted: f a" in caplog.text


def test_letters_of_two_optional_alternatives(tmp_path):
    result = counts(tmp_path, ["{ (ab) / (cd) } (u-1)"], ["cd (u-1)"], "-i", "rm", "-D", "-c")
    assert (result.words, result.errors) == (2, 0)


def test_a_named_encoding_is_converted(tmp_path):
    hypothesis = write(tmp_path / "hyp", ["öö (u-1)"], "latin-1")
    flags = ["-r", hypothesis, "-h", hypothesis, "-i", "rm", "-o", "pralign", "stdout"]
    assert "REF:  öö".encode("latin-1") in lmadapt("sclite", *flags).stdout_bytes
    assert "REF:  öö" in lmadapt("sclite", *flags, "--encoding", "latin-1").stdout
