import json
import re
import subprocess

import numpy as np
import pytest

from lmadapt_asr import InputError, best_path, ctm, posteriors
from lmadapt_asr.lattice.formats.kaldi.archive import write_archive
from lmadapt_asr.lattice.formats.kaldi.tables import kaldi_io
from tests.support import REPOSITORY, lmadapt, tool
from tests.support.lattices import make_lattice

LATTICES = REPOSITORY / "lattices"


def two_words(tmp_path, frame):
    """`a` (0.75) or `b`, a stretch with no word, and `c`."""
    rows = [(0, 1, 0, 0, 0, [frame] * 10), (2, 3, 0, 0, 0, [frame] * 5), (4, 5, 0, 0, 0, [])]
    rows += [(1, 2, 1, -np.log(0.75), 0, [frame] * 20), (1, 2, 2, -np.log(0.25), 0, [1] * 20)]
    write_archive([make_lattice([*rows, (3, 4, 3, 0, 0, [frame] * 30)])], tmp_path / "lat")
    (tmp_path / "words.txt").write_text("<eps> 0\na 1\nb 2\nc 3\n")
    return tmp_path / "lat"


@pytest.mark.parametrize("flags", [[], ["--mbr"]])
def test_times_and_confidences(flags, tmp_path):
    printed = lmadapt("ctm", two_words(tmp_path, 1), *flags).stdout
    assert printed == "utt 1 0.10 0.20 a 0.7500\nutt 1 0.35 0.30 c 1.0000\n"


def test_with_transition_ids_a_word_lasts_until_the_next(tmp_path):
    assert [word[2:4] for word in ctm(two_words(tmp_path, 7)).words] == [(0.1, 0.25), (0.35, 0.3)]


def test_segments_channels_and_frame_shift(tmp_path):
    (tmp_path / "segments").write_text("utt call-B 100.5 103\n")
    (tmp_path / "channels").write_text("call-B call B\n")
    places = {"segments": tmp_path / "segments", "reco2file_and_channel": tmp_path / "channels"}
    first = ctm(two_words(tmp_path, 1), frame_shift=0.03, **places).words[0]
    assert first[:5] == ("call", "B", 100.8, 0.6, "a")
    for text, message in [("other r 0 1", "lacks utt"), ("utt r x 1", "time"), ("utt r", "few")]:
        (tmp_path / "segments").write_text(text)
        with pytest.raises(InputError, match=message):
            ctm(tmp_path / "lat", **places)


def test_word_and_frame_posteriors(tmp_path):
    words = json.loads(lmadapt("posteriors", two_words(tmp_path, 7), "--json").stdout)["words"]
    found = {word["word"]: (word["start"], round(word["confidence"], 5)) for word in words}
    assert found == {"a": (0.1, 0.75), "b": (0.1, 0.25), "c": (0.35, 1)}
    posteriors(tmp_path / "lat", frames=f"ark:{tmp_path}/post")
    ((_, frames),) = kaldi_io().read_post_ark(str(tmp_path / "post"))
    expected = [{7: 1}] * 10 + [{1: 0.25, 7: 0.75}] * 20 + [{7: 1}] * 35
    assert list(map(dict, frames)) == list(map(pytest.approx, expected))


@pytest.mark.parametrize("mbr", [False, True])
def test_sclite_reads_the_ctm_and_right_words_are_the_surer(mbr, tmp_path):
    words = ctm(LATTICES, output=tmp_path / "ctm", mbr=mbr).words
    if not mbr:
        assert [w.word for w in words] == [w for each in best_path(LATTICES).values() for w in each]
    lines = (line.split(maxsplit=1) for line in (LATTICES / "text").read_text().splitlines())
    (tmp_path / "stm").write_text("".join(f"{key} 1 all 0 99 {text}\n" for key, text in lines))
    flags = ["-r", tmp_path / "stm", "stm", "-h", tmp_path / "ctm", "ctm", "-o", "sgml", "stdout"]
    printed = subprocess.run(
        [tool("sctk"), "sclite", *flags], capture_output=True, text=True
    ).stdout
    scored = re.findall(r'([CSI]),(?:"[^"]*")?,"[^"]*",[^,]*,([\d.]+)', printed)
    assert len(scored) == len(words)
    right, wrong = ([float(p) for kind, p in scored if kind in kinds] for kinds in ("C", "SI"))
    assert np.mean(right) > np.mean(wrong) + 0.1
