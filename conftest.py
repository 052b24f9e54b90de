"""The examples in docstrings run in a folder of their own, which holds a copy of ``lattices/``."""

import os
import shutil
from pathlib import Path

import pytest

# The workers already fill the cores, and idle BLAS threads would spin against them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# These import PyTorch, which only `make test-heavy` installs, and hold no examples.
collect_ignore = [
    f"lmadapt_asr/lm/neural/{name}.py" for name in ("int8", "causal_network", "passes", "training")
]


@pytest.fixture(autouse=True)
def _doctest_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        folder = request.getfixturevalue("tmp_path")
        shutil.copytree(Path(__file__).parent / "lattices", folder / "lattices")
        request.getfixturevalue("monkeypatch").chdir(folder)
