from itertools import islice

import pytest

from lmadapt_asr import adapt, rescore, sweep
from lmadapt_asr._internal.files import read_bytes
from lmadapt_asr.lattice.algorithms.search import Weights, best_labels
from lmadapt_asr.lattice.formats.collection import open_lattices
from lmadapt_asr.rescoring.grid_search import GridSearch
from tests.support import kaldi_references, shared


def kaldi_sweep(part, lattices, output):
    return sweep(shared(f"kaldi/data/{part}"), lattices, min_lmwt=10, max_lmwt=20, output=output)


@pytest.mark.parametrize("part", ["dev", "test"])
def test_sweep_prints_kaldis_lines(part, tmp_path):
    kaldi_sweep(part, shared(f"kaldi/decode_{part}"), tmp_path)
    lines = shared(f"kaldi/data/{part}/kaldi-wer.txt").read_text().splitlines()
    assert len(lines) == 33
    for name, expected in (line.split(":") for line in lines):
        assert (tmp_path / name).read_text().splitlines()[0] == expected
    assert (tmp_path / "scoring_kaldi/best_wer").read_text().endswith("/wer_12_0.0\n")


@pytest.mark.parametrize(("method", "target"), [("marginals", 34.0), ("interpolate", 32.2)])
def test_adaptation_lowers_the_wer_of_kaldis_lattices(method, target, background, tmp_path):
    text, dev = shared("text/books/train.txt.xz"), kaldi_references("dev")
    model, results = adapt(background, text, method=method, dev=dev).model, {}
    for part in ("dev", "test"):
        rescore(shared(f"kaldi/decode_{part}"), tmp_path / part, lm=model, old_lm=background)
        results[part] = kaldi_sweep(part, tmp_path / part, None)
    assert results["test"].errors[results["dev"].best].wer <= target


def test_sweep_writes_kaldis_details(tmp_path):
    data, lattices = shared("kaldi/data/dev"), shared("kaldi/decode_dev")
    sweep(data, lattices, min_lmwt=12, max_lmwt=12, penalties=[0.0], output=tmp_path)
    for name in ("per_utt", "per_spk", "ops", "wer_bootci"):
        written = (tmp_path / "scoring_kaldi/wer_details" / name).read_bytes()
        expected = read_bytes(shared(f"kaldi/sample/scoring/{name}.gz"))
        assert written.split(b"\n") == expected.split(b"\n")


def test_one_search_of_a_grid_equals_a_search_at_each_weight():
    grid = [Weights(weight, penalty) for weight in (0.3, 7, 12, 17) for penalty in (-1, 0, 0.5)]
    for lattice in islice(open_lattices(shared("kaldi/decode_dev")), 60):
        paths, choices = GridSearch(grid).best_labels(lattice)
        expected = [best_labels(lattice, weights).tolist() for weights in grid]
        assert [paths[choice].tolist() for choice in choices] == expected
        assert len(paths) == len(set(map(tuple, expected)))


def test_sweep_filters_each_side_and_can_decode_for_least_risk(tmp_path):
    files = shared("kaldi/sample/text"), next(shared("kaldi/sample").glob("compact.*"))
    settings = {"words": shared("kaldi/words.txt"), "min_lmwt": 12, "max_lmwt": 12}
    drop = tmp_path / "drop"
    drop.write_text("#!/bin/sh\ncut -d ' ' -f 1\n")
    drop.chmod(0o755)

    def counts(**more):
        result = sweep(*files, **settings, penalties=[0.0], output=tmp_path, **more)
        return result.errors[result.best]

    plain = counts()
    assert counts(hyp_filter=drop).deletions == plain.words
    assert counts(ref_filter=drop).words == 0
    assert counts(decode_mbr=True) != plain
