import numpy as np
import pocketsphinx
import pytest

from lmadapt_asr import Corpus, InputError, load_model
from lmadapt_asr.decoders.pocketsphinx.decoder import bundled_model
from lmadapt_asr.lm.perplexity import token_logps


def test_the_bundled_trigram_scores_as_in_pocketsphinx():
    model = load_model(bundled_model())
    assert model.counts[1] >= 2_051_512
    oracle = pocketsphinx.NGramModel.readfile(str(bundled_model()))
    for sentence in ("one of the most important things", "zebra of a quantum the the cheese"):
        words = ["<s>", *sentence.split(), "</s>"]
        expected = [
            oracle.prob(words[max(0, at - 2) : at + 1][::-1]) for at in range(1, len(words))
        ]
        found = token_logps(model, Corpus.from_lines([sentence]))
        np.testing.assert_allclose(found, np.array(expected) * np.log(1.0001), atol=3e-4)


def test_a_cut_off_file_is_named(tmp_path):
    (tmp_path / "cut.lm.bin").write_bytes(bundled_model().read_bytes()[:2_000_000])
    with pytest.raises(InputError, match="cut-off or damaged Sphinx model"):
        load_model(tmp_path / "cut.lm.bin")
