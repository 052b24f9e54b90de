"""The two halves of Kaldi's graph recipe, on files in the current folder."""

from __future__ import annotations

import json
import sys
from pathlib import Path


def main(step: str, *marks: str) -> None:
    import kaldifst

    read = kaldifst.StdVectorFst.read
    if step == "context":
        fst = read("L")
        kaldifst.determinize_star(fst)
        fst, meanings = kaldifst.compose_context([*map(int, marks)], 3, 1, fst)
        Path("meanings").write_text(json.dumps(meanings))
    else:
        fst = kaldifst.StdVectorFst(kaldifst.compose(read("H"), read("CL")))
        kaldifst.determinize_star(fst)
    fst.write("result")


if __name__ == "__main__":
    main(*sys.argv[1:])
