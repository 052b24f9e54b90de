from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import LmadaptError, train
from lmadapt_asr._internal import files
from lmadapt_asr.lm.ngram import sharded_counting
from lmadapt_asr.text.vocabulary import Vocabulary
from tests.support.models import texts
from tests.support.speech import TEXT


def assert_equal_models(found, expected):
    assert found.vocabulary == expected.vocabulary
    for name, array in expected.to_stored().arrays.items():
        np.testing.assert_array_equal(found.to_stored().arrays[name], array)


@given(
    lines=texts,
    order=st.integers(1, 5),
    vocab=st.sampled_from([None, Vocabulary("abcx")]),
    spare_bytes=st.integers(0, 8000),
)
def test_shards_give_the_same_model(lines, order, vocab, spare_bytes, tmp_path, monkeypatch):
    files.write_lines(tmp_path / "text", lines)
    monkeypatch.setattr(files.reading, "BLOCK_BYTES", 16)
    monkeypatch.setattr(sharded_counting, "_INTERPRETER_BYTES", 2**30 - spare_bytes)
    settings = {"text": [tmp_path / "text"] * 2, "order": order, "vocab": vocab}
    assert_equal_models(train(**settings, memory="1G"), train(**settings))


def test_any_executor_can_count():
    threads = []
    with ThreadPoolExecutor(2, initializer=lambda: threads.append("started")) as executor:
        assert_equal_models(train(TEXT, executor=executor), train(TEXT))
    assert threads


@pytest.mark.parametrize(("memory", "message"), [("1M", "at least 300M"), ("lots", "as 500M")])
def test_an_unfit_limit_is_refused(memory, message):
    with pytest.raises(LmadaptError, match=message):
        train(TEXT, memory=memory)
