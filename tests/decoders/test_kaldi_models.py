"""The first pass with each kind of model, by the Kaldi in KALDI_ROOT.

The models decode the speech that they learnt. This is about scripts and files, not accuracy.
"""

from pathlib import Path

import pytest
import soundfile

import lmadapt_asr
from lmadapt_asr import Corpus
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.data.transcripts import read_transcripts, write_transcripts
from lmadapt_asr.text.lexicon import read_lexicon
from tests.support import run_script, shared
from tests.support.lang import kaldi_recipe


def audio(key):
    return shared("audio/dev/flac") / f"{key}.flac"


@pytest.fixture(scope="module")
def recipe(tmp_path_factory):
    """With the models of train_models.sh, and a bigram of all the sentences of audio/dev."""
    lexicon = read_lexicon(shared("kaldi/dict/lexicon.txt.gz"))
    said = read_transcripts(shared("audio/dev/text"))
    said = {key: words for key, words in said.items() if all(map(lexicon.__contains__, words))}
    text = Corpus.from_lines(map(" ".join, said.values()))
    folder = kaldi_recipe(tmp_path_factory.mktemp("recipe"), text.vocabulary.words)
    keys = [*said][:5] + [*said][-5:]
    data = folder / "data/train"
    write_transcripts(data / "text", {key: said[key] for key in keys})
    write_lines(data / "utt2spk", [f"{key} {key.split('-')[0]}" for key in keys])
    write_lines(data / "wav.scp", [f"{key} {data / key}.wav" for key in keys])
    for key in keys:
        soundfile.write(data / f"{key}.wav", *soundfile.read(audio(key)))
    run_script("utils/fix_data_dir.sh", data, cwd=folder)
    run_script(Path(__file__).with_name("train_models.sh"), cwd=folder)
    lmadapt_asr.save_model(lmadapt_asr.train(text, order=2), folder / "lm.arpa")
    return folder


@pytest.mark.parametrize("model", ["sat", "nnet3", "chain", "chain2"])
def test_the_words_and_their_times_are_right(model, recipe, tmp_path):
    options = {"recipe": str(recipe), "model": f"exp/{model}"}
    if model != "sat":  # At the usual beams, such weak networks make huge lattices.
        options["script_options"] = "--lattice-beam 2 --max-active 1000"
    if model == "nnet3":
        options["ivector_extractor"] = "exp/extractor"
    data, lm, first = recipe / "data/train", recipe / "lm.arpa", tmp_path / "first"
    for _ in range(2):  # The second replaces the first.
        result = lmadapt_asr.decode(
            data, first, lm=lm, decoder="kaldi", decoder_options=options, jobs=2
        )
        assert not result.failures
    assert (first / "log/fmllr_pass2.1.log").exists() == (model == "sat")
    lmadapt_asr.rescore(first, tmp_path / "second", lm=lm)
    for lattices in (first, tmp_path / "second"):
        assert lmadapt_asr.score(data / "text", lmadapt_asr.best_path(lattices)).wer < 30
        for key, slots in lmadapt_asr.mbr(lattices).networks.items():
            assert slots[-1].end == pytest.approx(soundfile.info(audio(key)).duration, abs=0.1)
