import sys
import tomllib

import pytest

from lmadapt_asr import Corpus, LmadaptError, best_path, decode, load_model, save_model, train
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.lattice.formats.kaldi.archive import write_archive
from lmadapt_asr.text.symbols import SymbolTable
from tests.support import REPOSITORY, lmadapt
from tests.support.lattices import make_lattice
from tests.support.models import distribution
from tests.support.speech import make_data

EXAMPLE = REPOSITORY / "examples/plugin"


def install(entry_points, folder, monkeypatch):
    """Leave what pip would: a dist-info folder on the path."""
    lines = []
    for group, entries in entry_points.items():
        lines += [f"[{group}]", *(f"{name} = {value}" for name, value in entries.items())]
    write_lines(folder / "plugin-1.0.dist-info/entry_points.txt", lines)
    write_lines(folder / "plugin-1.0.dist-info/METADATA", ["Name: plugin", "Version: 1.0"])
    monkeypatch.syspath_prepend(folder)


def test_a_third_partys_model_rescores_lattices(tmp_path, monkeypatch):
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    install(project["entry-points"], tmp_path, monkeypatch)
    monkeypatch.syspath_prepend(EXAMPLE)
    monkeypatch.chdir(tmp_path)
    save_model(train(Corpus.from_lines(["a b"] * 9)), "background.arpa")
    write_lines("domain.txt", ["a a a b b"])
    lmadapt("adapt", "background.arpa", "domain.txt", "--method", "stutter", "-o", "stutter.lm")
    assert distribution(load_model("stutter.lm"), [3]).sum() == pytest.approx(1)

    SymbolTable({"<eps>": 0, "a": 1, "b": 2}).write("words.txt")
    rows = [(0, 1, 1), (1, 2, 1), (1, 2, 0), (2, 3, 2), (3, 4, 0)]
    write_archive([make_lattice([(*row, 0, -20 * row[2], []) for row in rows])], "in.ark")
    for model, expected in (("background.arpa", ["a", "b"]), ("stutter.lm", ["a", "a", "b"])):
        lmadapt("rescore", "in.ark", "-o", "out.ark", "--lm", model, "--old-lm-costs", "lm-only")
        assert best_path("out.ark") == {"utt": expected}


def test_a_third_partys_decoder_is_called_with_its_options(tmp_path, monkeypatch):
    code = "def decode(data, output, *, lm, jobs, why=''): return {data.utterances[0].key: why}"
    write_lines(tmp_path / "deaf.py", [code])
    entries = {"deaf": "deaf:decode", "broken": "no_such_module:decode"}
    install({"lmadapt.decoders": entries}, tmp_path, monkeypatch)
    arguments = make_data(tmp_path / "data", ["awb-01"]), tmp_path / "out"
    decoded = decode(*arguments, decoder="deaf", decoder_options={"why": "no ears"})
    assert decoded.failures == {"awb-01": "no ears"}
    with pytest.raises(LmadaptError, match="has no parameter 'how'"):
        decode(*arguments, decoder="deaf", decoder_options={"how": ""})
    with pytest.raises(LmadaptError, match="no_such_module:decode cannot be loaded"):
        decode(*arguments, decoder="broken")
    del sys.modules["deaf"]
