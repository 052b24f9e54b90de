"""Sentence costs through a grammar, by OpenFst's own composition."""

import kaldifst

from lmadapt_asr._internal.files import read_bytes


def read_grammar(path, backoff_label, scratch):
    """G with its back-off arcs as epsilons, as in a decoding graph."""
    (scratch / "plain.fst").write_bytes(read_bytes(path))
    rows = [
        row.split()
        for row in str(kaldifst.StdVectorFst.read(str(scratch / "plain.fst"))).splitlines()
    ]
    for row in rows:
        if len(row) > 3 and row[2] == str(backoff_label):
            row[2] = "0"
    grammar = kaldifst.compile("\n".join(map(" ".join, rows)))
    kaldifst.arcsort(grammar, sort_type="ilabel")
    return grammar


def sentence_cost(grammar, labels):
    composed = kaldifst.compose(kaldifst.make_linear_acceptor(list(labels)), grammar)
    found, _, _, cost = kaldifst.get_linear_symbol_sequence(kaldifst.shortest_path(composed))
    assert found
    return cost.value
