import pytest

from lmadapt_asr import adapt, rescore, sweep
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
