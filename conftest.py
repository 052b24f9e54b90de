"""The examples in docstrings run in a folder of their own, which holds a copy of ``lattices/``."""

import shutil
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _doctest_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        folder = request.getfixturevalue("tmp_path")
        shutil.copytree(Path(__file__).parent / "lattices", folder / "lattices")
        request.getfixturevalue("monkeypatch").chdir(folder)
