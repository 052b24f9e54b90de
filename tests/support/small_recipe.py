"""A recipe folder with no Kaldi, and one lattice: `a` for 100 frames, then `b` for as many."""

import gzip

from lmadapt_asr import install_recipe
from lmadapt_asr._internal.files import write_lines
from tests.support.lang import make_lang

ONE_WEIGHT = ["--min-lmwt", "10", "--max-lmwt", "10", "--word-ins-penalty", "0.0"]


def make_recipe(folder):
    """With lang, exp/model/decode, the stages, and data whose stm is for frames of 30 ms."""
    make_lang(folder / "lang")
    install_recipe(folder)
    frames = "_".join("2" * 100)
    lattice = f"r \n0 1 2 1,1,{frames}\n1 2 3 1,1,{frames}\n2\n\n"
    write_lines(folder / "exp/model/decode/num_jobs", ["1"])
    (folder / "exp/model/decode/lat.1.gz").write_bytes(gzip.compress(lattice.encode()))
    write_lines(folder / "data/stm", ["r 1 ann 0.0 3.0 a", "r 1 ann 3.0 6.0 b"])
    write_lines(folder / "data/text", ["r a b"])
    return folder
