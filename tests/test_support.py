"""A test skips for want of a tool or of the reference data, unless .ci/run has provided it."""

import pytest

from tests import support
from tests.support import PROVIDED, openfst, shared, tool


@pytest.mark.parametrize(
    ("need", "source"),
    [
        (lambda: shared("kaldi"), "shared"),
        (lambda: tool("sox"), "sox"),
        (lambda: tool("chromedriver"), "chromium-driver"),
        (lambda: tool("fstinfo"), "libfst-tools"),
        (lambda: openfst.run("fstconvert"), "libfst22-plugins-base"),
    ],
)
def test_what_is_missing_fails_only_if_it_was_provided(need, source, tmp_path, monkeypatch):
    error = "ERROR: GenericRegister::GetEntry: ngram-fst.so: cannot open shared object file"
    (tmp_path / "fstconvert").write_text(f"#!/bin/sh\necho '{error}' >&2\nexit 1\n")
    (tmp_path / "fstconvert").chmod(0o755)
    monkeypatch.setattr(support, "SHARED", tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CI", "true")
    outcomes = []
    for provided in ("make flac", f"make {source} flac"):
        monkeypatch.setenv(PROVIDED, provided)
        # Both are caught, as a skip that got out would pass for success.
        with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="needs") as caught:
            need()
        outcomes.append(caught.type)
    assert outcomes == [pytest.skip.Exception, pytest.fail.Exception]
    assert source in (support.REPOSITORY / ".ci/run").read_text()
