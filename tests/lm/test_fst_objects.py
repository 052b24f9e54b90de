import subprocess
import sys

import pytest

from lmadapt_asr import LmadaptError, save_model, to_fst
from lmadapt_asr.lm.formats.fst.reader import read_fst
from tests.support.models import random_model


def test_a_kaldifst_object(tmp_path):
    save_model(random_model(1), tmp_path / "G.fst")
    fst, written = to_fst(random_model(1)), read_fst(tmp_path / "G.fst").fst
    assert sum(map(fst.num_arcs, range(fst.num_states))) == len(written.arcs)
    assert fst.output_symbols.find("#0") == 8


def test_a_pywrapfst_object(tmp_path):
    # In a process of its own, since each binding brings its own OpenFst.
    save_model(random_model(1), tmp_path / "lm.arpa")
    save_model(random_model(1), tmp_path / "G.fst")
    program = """
import lmadapt_asr, pywrapfst
fst = lmadapt_asr.to_fst("lm.arpa", binding="pywrapfst")
assert fst.verify() and fst.output_symbols().find("#0") == 8
assert pywrapfst.equal(fst, pywrapfst.Fst.read("G.fst"), delta=1e-4)
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)


def test_a_missing_binding_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pywrapfst", None)
    with pytest.raises(LmadaptError, match="the extra 'pywrapfst'"):
        to_fst(random_model(1), binding="pywrapfst")
