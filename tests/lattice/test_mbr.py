import re

import numpy as np
import pytest
from hypothesis import given
from kaldialign import edit_distance

from lmadapt_asr import mbr
from lmadapt_asr.data.transcripts import read_transcripts
from lmadapt_asr.lattice.algorithms import mbr as decoding
from lmadapt_asr.lattice.algorithms.mbr import decode_mbr
from lmadapt_asr.lattice.algorithms.search import Weights, best_labels
from lmadapt_asr.lattice.formats.kaldi.tables import kaldi_io
from lmadapt_asr.lattice.lattice import Lattice, concatenate
from tests.support import REPOSITORY, lmadapt, shared
from tests.support.lattices import all_paths, make_lattice, random_lattice
from tests.support.models import seeds


def text_posteriors(path):
    return {
        line.split()[0]: [
            dict(zip(map(int, slot.split()[::2]), map(float, slot.split()[1::2]), strict=True))
            for slot in re.findall(r"\[(.*?)\]", line)
        ]
        for line in path.read_text().splitlines()
    }


def test_words_risks_and_networks_are_kaldis(tmp_path):
    sample = shared("kaldi/sample")
    tables = ["--sausages", f"ark,t:{tmp_path}/sausages", "--risk", tmp_path / "risk.txt"]
    printed = lmadapt("mbr", sample / "compact.ark.gz", "--lm-weight", 12, *tables).stdout
    assert printed.split() == (sample / "mbr.txt").read_text().split()
    risks, expected = (read_transcripts(x) for x in (tmp_path / "risk.txt", sample / "mbr.risk"))
    networks = text_posteriors(tmp_path / "sausages")
    kaldis = text_posteriors(sample / "mbr.sausages")
    assert list(networks) == list(kaldis) and len(kaldis) == 30 and all(kaldis.values())
    for key, slots in kaldis.items():
        assert float(*risks[key]) == pytest.approx(float(*expected[key]), abs=1e-4)
        assert networks[key] == [pytest.approx(slot, abs=1e-5) for slot in slots]


def test_binary_tables_are_read_by_kaldi_io(tmp_path):
    result = mbr(
        REPOSITORY / "lattices", sausages=tmp_path / "sausages", times=f"ark:{tmp_path}/times"
    )
    networks = dict(kaldi_io().read_cnet_ark(str(tmp_path / "sausages")))
    times = dict(kaldi_io().read_cntime_ark(str(tmp_path / "times")))
    assert list(networks) == list(times) == list(result.networks)
    assert networks and all(networks.values())
    for key, slots in result.networks.items():
        for slot, written, span in zip(slots, networks[key], times[key], strict=True):
            assert [p for _, p in written] == pytest.approx(list(slot.words.values()), abs=1e-6)
            assert span == pytest.approx((100 * slot.start, 100 * slot.end), abs=1e-3)


def test_the_least_risky_words_need_not_be_a_path():
    rows = [(5, 6, 0, 0, 0, [])]
    for state, (first, second, p) in enumerate([(1, 2, 0.4), (3, 4, 0.3), (3, 5, 0.3)], 1):
        rows += [(0, state, first, -np.log(p), 0, []), (state, 5, second, 0, 0, [])]
    network = decode_mbr(make_lattice(rows), Weights())
    assert network.labels == [3, 2]
    assert [word.posterior for word in network.words] == pytest.approx([0.6, 0.4])
    assert network.risk == pytest.approx(0.4 + 0.6)


@given(seed=seeds)
def test_slots_sum_to_one_and_the_risk_bounds_the_expected_errors(seed):
    lattice, weights = random_lattice(seed, [1, 2, 3]), Weights(30)
    network, kept = (decode_mbr(lattice, weights, keep_best_path=keep) for keep in (False, True))
    for slot in network.slots:
        assert sum(each.posterior for each in slot) == pytest.approx(1)
    paths = all_paths(lattice)
    odds = np.exp([-graph - acoustic / 30 for *_, acoustic, graph in paths])
    errors = [edit_distance([0, *words], [0, *network.labels])["total"] for words, *_ in paths]
    assert np.average(errors, weights=odds) - 1e-3 <= network.risk <= kept.risk + 1e-3
    assert kept.labels == best_labels(lattice, weights).tolist()


@pytest.mark.parametrize("cells", [300, 30])
def test_a_lattice_too_large_for_the_table_keeps_its_words_and_times(cells, monkeypatch):
    lattice = concatenate("long", [random_lattice(seed, [seed + 1]) for seed in range(12)])
    whole = decode_mbr(lattice, Weights(), keep_best_path=True)
    monkeypatch.setattr(decoding, "MAX_CELLS", cells)
    pieces = decode_mbr(lattice, Weights(), keep_best_path=True)
    assert len(pieces.slots) > len(whole.slots)
    assert pieces.labels == whole.labels
    assert [word.end for word in pieces.words] == pytest.approx([w.end for w in whole.words], abs=4)


def test_an_empty_lattice_has_no_words():
    assert decode_mbr(Lattice.empty("u"), Weights()).labels == []
