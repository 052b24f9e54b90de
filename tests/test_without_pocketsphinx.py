"""Where PocketSphinx has no wheel, all that does not need it works, and the rest says why."""

import subprocess
import sys

import pytest

import lmadapt_asr as lm
from lmadapt_asr.decoders.fusion.domain import adapt_for_fusion
from lmadapt_asr.pipeline.demo import SAMPLE
from tests.support import lmadapt
from tests.support.speech import TEXT


@pytest.fixture
def absent(monkeypatch):
    monkeypatch.setitem(sys.modules, "pocketsphinx", None)


def test_no_public_name_imports_it():
    program = "import sys; sys.modules['pocketsphinx'] = None; from lmadapt_asr import *"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("command", ["transcribe", "decode"])
def test_decoding_names_what_is_missing(command, absent, tmp_path):
    lm.save_model(lm.train(TEXT, order=2), model := tmp_path / "model.lm")
    arguments = SAMPLE / "speech", "--lm", model, "-o", tmp_path / "out.txt"
    assert "needs PocketSphinx" in lmadapt(command, *arguments, status=1).stderr


def test_fusion_does_with_the_text_alone(absent, caplog):
    assert "jib" in adapt_for_fusion(TEXT, jobs=1).model.vocabulary
    assert "not installed" in caplog.text
