"""Write the examples in lattices/ from a finished demo: python tools/make_lattices.py exp/demo"""

import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from lmadapt_asr.lattice.algorithms.search import prune
from lmadapt_asr.lattice.formats import decode_dir
from lmadapt_asr.lattice.formats.collection import open_lattices
from lmadapt_asr.lattice.formats.kaldi.archive import ArchiveForm, write_archive
from lmadapt_asr.lattice.formats.slf import write_slf
from lmadapt_asr.pipeline.demo import SAMPLE
from lmadapt_asr.text.symbols import SymbolTable
from lmadapt_asr.text.vocabulary import Vocabulary

BEAM = 5.0
OUTPUT = Path(__file__).parents[1] / "lattices"


def main(experiment: Path) -> None:
    source = open_lattices(experiment / "first_pass")
    lattices = [prune(lattice, BEAM, source.notes.weights) for lattice in source]
    used = np.unique(np.concatenate([lattice.arcs.word for lattice in lattices]))[1:]
    words = source.symbols.words(used)
    symbols = SymbolTable.of(Vocabulary(words))
    label = np.zeros(len(source.symbols), np.int32)
    label[used] = [symbols.labels[word] for word in words]
    lattices = [
        replace(lattice, arcs=lattice.arcs._replace(word=label[lattice.arcs.word]))
        for lattice in lattices
    ]
    write_archive(lattices, OUTPUT / decode_dir.archive_name(1))
    decode_dir.write_description(OUTPUT, 1, symbols, source.notes)
    write_archive(lattices[:1], OUTPUT / "example.txt", ArchiveForm(binary=False))
    write_slf(lattices[0], symbols, OUTPUT / "example.slf")
    shutil.copy(SAMPLE / "speech" / "text", OUTPUT)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
