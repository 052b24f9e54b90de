import numpy as np
import pytest

from lmadapt_asr import InputError, LmadaptError, load_model, perplexity, save_model
from lmadapt_asr.lm.formats.container import read_stored, write_stored
from tests.support import SAMPLES
from tests.support.models import PlainModel, random_model


def test_the_version_1_sample_opens_whole():
    stored, arpa = (PlainModel(load_model(SAMPLES / f"backoff-v1.{end}")) for end in ("lm", "arpa"))
    assert stored.logp == pytest.approx(arpa.logp, abs=1e-5)
    assert stored.backoff == pytest.approx(arpa.backoff, abs=1e-5)


def test_a_later_version_is_refused(tmp_path):
    content = bytearray((SAMPLES / "backoff-v1.lm").read_bytes())
    content[8] = 99
    (tmp_path / "new.lm").write_bytes(content)
    with pytest.raises(InputError, match="Upgrade"):
        load_model(tmp_path / "new.lm")


@pytest.mark.parametrize("size", [10, 100, -100])
def test_a_cut_off_file_is_refused(size, tmp_path):
    (tmp_path / "cut.lm").write_bytes((SAMPLES / "backoff-v1.lm").read_bytes()[:size])
    with pytest.raises(InputError, match="cut off"):
        load_model(tmp_path / "cut.lm")


def test_wild_links_are_not_followed(tmp_path):
    stored = read_stored(SAMPLES / "backoff-v1.lm")
    stored.arrays["first_child"][2:] = np.iinfo(np.int32).max
    write_stored(stored, tmp_path / "bad.lm")
    (tmp_path / "text").write_text("the the the\n")
    with pytest.raises(LmadaptError, match="damaged"):
        perplexity(tmp_path / "bad.lm", tmp_path / "text")
    with pytest.raises(LmadaptError, match="damaged"):
        save_model(load_model(tmp_path / "bad.lm"), tmp_path / "out.arpa")


def test_a_name_must_say_its_format(tmp_path):
    with pytest.raises(InputError, match=r"End it in \.arpa"):
        save_model(random_model(0), tmp_path / "model.bin")
