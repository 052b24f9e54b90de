"""Lang directories: small ones laid out as Kaldi's, and a recipe of a real Kaldi."""

import math
import os
import shutil
from pathlib import Path

import kaldifst
import pytest

from lmadapt_asr import save_model
from lmadapt_asr._internal.files import read_bytes, write_lines
from lmadapt_asr.text.symbols import SymbolTable
from tests.support import run_script, shared
from tests.support.models import random_model

LEXICON = {"<unk>": "Z", "a": "X", "b": "X Y", "c": "Y Y", "d": "Y X X", "e": "Y X Y", "f": "X Y"}
_MARKS = {"a": ["#1"], "b": ["#1"], "f": ["#2"]}
_HALF = math.log(2)


def positioned(phones):
    places = "S" if len(phones) == 1 else "B" + "I" * (len(phones) - 2) + "E"
    return [f"{phone}_{place}" for phone, place in zip(phones, places, strict=True)]


def make_lang(folder, silence="optional", positional=False):
    """Over LEXICON, with the G.fst of `random_model(1)`. `silence` is none, optional or by-word."""
    spoken = [f"{p}_{place}" for p in "XYZ" for place in "BIES"] if positional else [*"XYZ"]
    marks = ["#0", "#1", "#2", "#3"]
    phones, words = (
        SymbolTable({symbol: label for label, symbol in enumerate(["<eps>", *symbols])})
        for symbols in (["SIL", *spoken, *marks], [*LEXICON, "#0", "<s>", "</s>"])
    )
    phones.write(folder / "phones.txt")
    words.write(folder / "words.txt")
    write_lines(folder / "phones/disambig.txt", marks)
    for name, marked in (("L.fst", False), ("L_disambig.fst", True)):
        rows = _lexicon_rows(silence, positional, marked)
        lines = (
            f"{row[0]} {row[1]} {phones.labels[row[2]]} {words.labels[row[3]]} {row[4]}"
            if len(row) > 1
            else f"{row[0]}"
            for row in rows
        )
        fst = kaldifst.compile("\n".join(lines))
        kaldifst.arcsort(fst, sort_type="olabel")
        fst.write(str(folder / name))
    save_model(random_model(1), folder / "G.fst", words=folder / "words.txt")
    return folder


def _lexicon_rows(silence, positional, marked):
    mark, none = "#3" if marked else "<eps>", "<eps>"
    hubs = {"none": [0], "optional": [1], "by-word": [1, 2]}[silence]
    rows = {
        "none": [],
        "optional": [(0, 1, none, none, _HALF), (0, 2, none, none, _HALF)],
        "by-word": [(0, 1, mark, none, 4.6), (0, 2, "SIL", none, 0.01)],
    }[silence]
    after_word = {
        "none": [(0, none, 0)],
        "optional": [(1, none, _HALF), (2, none, _HALF)],
        "by-word": [(1, mark, 0.2), (2, "SIL", 1.7)],
    }[silence]
    if silence == "optional":
        rows += [(2, 3, "SIL", none, 0), (3, 1, mark, none, 0)]
    state = 3
    for word, said in LEXICON.items():
        phones = positioned(said.split()) if positional else said.split()
        phones += _MARKS.get(word, []) * marked
        rows += [(hub, state + 1, phones[0], word, 0) for hub in hubs]
        rows += [(state + n, state + n + 1, p, none, 0) for n, p in enumerate(phones) if n]
        state += len(phones)
        rows += [(state, target, phone, none, cost) for target, phone, cost in after_word]
    return rows + [(hub, hub, "#0", "#0", 0) for hub in hubs if marked] + [(hub,) for hub in hubs]


def kaldi_recipe(folder, words):
    """A recipe of the Kaldi in KALDI_ROOT, with exp/model, and data/lang for those of `words`."""
    if "KALDI_ROOT" not in os.environ:
        pytest.skip("needs a Kaldi installation in KALDI_ROOT")
    root = Path(os.environ["KALDI_ROOT"])
    for name in ("steps", "utils"):
        (folder / name).symlink_to(root / "egs/wsj/s5" / name)
    programs = ":".join(map(str, [*root.glob("src/*bin"), root / "tools/openfst/bin"]))
    write_lines(folder / "path.sh", [f"export PATH=$PWD/utils:{programs}:$PATH LC_ALL=C"])
    for source, target in (("model", "exp/model"), ("dict", "dict")):
        (folder / target).mkdir(parents=True)
        for file in shared(f"kaldi/{source}").iterdir():
            shutil.copyfile(file, folder / target / file.name)
    write_lines(folder / "conf/mfcc.conf", (folder / "exp/model/mfcc.conf").read_text().split())
    entries = read_bytes(folder / "dict/lexicon.txt.gz").decode().splitlines()
    kept = (line for line in entries if line.split()[0] in {"<unk>", *words})
    write_lines(folder / "dict/lexicon.txt", kept)
    run_script("utils/prepare_lang.sh", "dict", "<unk>", "data/local", "data/lang", cwd=folder)
    return folder
