"""Rescoring and sweeping, against Kaldi's own scripts in $KALDI_ROOT."""

from __future__ import annotations

import gzip
import json
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.inputs import Inputs
from benchmarks.measure import Comparison, MissingPeerError, agree, lmadapt, measure, program


def _recipe(inputs: Inputs) -> Path:
    """A folder in which Kaldi's scripts run, with a copy of the lattices."""
    example = Path(os.environ.get("KALDI_ROOT", ""), "egs/wsj/s5")
    if not example.is_dir():
        raise MissingPeerError("Kaldi's scripts (set KALDI_ROOT)")
    program("lattice-lmrescore")
    recipe = inputs.fresh("recipe")
    for name in ("decode", "lang", "lang_new"):
        (recipe / name).mkdir(parents=True)
        shutil.copyfile(inputs.words, recipe / name / "words.txt")
    for file in (inputs.data / "kaldi/decode_test").iterdir():
        shutil.copyfile(file, recipe / "decode" / file.name)
    for name in ("steps", "utils"):
        (recipe / name).symlink_to(example / name)
    (recipe / "path.sh").write_text("export PATH=$PWD/utils:$PATH LC_ALL=C\n")
    return recipe


def rescore(inputs: Inputs) -> Iterator[Comparison]:
    recipe, data = _recipe(inputs), inputs.data / "kaldi/data/test"
    lmadapt("compile", inputs.background, "--words", inputs.words, "-o", recipe / "lang/G.fst")
    (recipe / "lang/oov.int").write_text("1\n")
    (recipe / "new.arpa.gz").write_bytes(gzip.compress(inputs.adapted.read_bytes(), 1))
    build = "utils/build_const_arpa_lm.sh", "new.arpa.gz", "lang", "lang_new"
    script = "steps/lmrescore_const_arpa.sh", "--skip-scoring", "true", "lang", "lang_new", data
    building, peer = measure(*build, cwd=recipe), measure(*script, "decode", "kaldi", cwd=recipe)
    models = "--lm", "new.arpa.gz", "--old-lm", inputs.background
    ours = lmadapt("rescore", "decode", "-o", "ours", *models, cwd=recipe)
    sweeps = (
        lmadapt("sweep", data, name, "--words", inputs.words, "--json", cwd=recipe).output
        for name in ("ours", "kaldi")
    )
    agree("WER", *(json.loads(sweep)["wer"] for sweep in sweeps), 2e-3)
    name = "Kaldi lmrescore_const_arpa.sh"
    yield Comparison("Rescore 1,105 lattices, from ARPA", ours, name, building.then(peer), 5)
    yield Comparison("The same, with Kaldi's G.carpa already built", ours, name, peer, 5)


def sweep(inputs: Inputs) -> Iterator[Comparison]:
    recipe, data = _recipe(inputs), inputs.data / "kaldi/data/test"
    peer = measure("steps/score_kaldi.sh", data, "lang", "decode", cwd=recipe)
    ours = lmadapt("sweep", data, "decode", "-o", "ours", cwd=recipe)
    for file in (recipe / "ours").glob("wer_*"):
        texts = (each.read_text() for each in (file, recipe / "decode" / file.name))
        agree(file.name, *(int(text.partition("%WER")[2].split()[2]) for text in texts))
    yield Comparison("Sweep 33 weights over them", ours, "Kaldi score_kaldi.sh", peer, 40)
