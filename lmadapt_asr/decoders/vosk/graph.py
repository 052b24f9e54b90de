"""Vosk's ``Gr.fst``: a grammar whose input labels are renumbered to suit ``HCLr.fst``."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lmadapt_asr._internal.arrays import Int32s
from lmadapt_asr.lm.formats.fst.compiler import compile_grammar
from lmadapt_asr.lm.formats.fst.decompiler import decompile_grammar
from lmadapt_asr.lm.formats.fst.transducer import write_const_fst
from lmadapt_asr.lm.formats.grammars import read_any_fst
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.text.symbols import BACKOFF_SYMBOL, EPSILON, NO_ID, SymbolTable
from lmadapt_asr.text.vocabulary import is_auxiliary_symbol


@dataclass(frozen=True)
class LookaheadGrammar:
    """A model, and the labels with which a new one must be written to take its place."""

    model: BackoffModel
    symbols: SymbolTable
    """The output labels, which Vosk turns into text."""
    input_of: Int32s
    """By output label, the input label; `NO_ID` where the grammar does not tell."""

    @classmethod
    def read(cls, path: Path, jobs: int | None = None) -> LookaheadGrammar:
        fst, symbols = read_any_fst(path)
        model = decompile_grammar(fst, symbols, path, jobs)
        arcs = fst.arcs[fst.arcs["output"] < len(symbols)]
        # An acceptor has its symbol table renumbered too, so all of that table can be used.
        input_of = np.arange(len(symbols), dtype=np.int32)
        if (arcs["input"] != arcs["output"]).any():
            input_of[EPSILON + 1 :] = NO_ID
            input_of[arcs["output"]] = arcs["input"]
        return cls(model, symbols, input_of)

    def can_recognise(self, word: str) -> bool:
        label = self.symbols.labels.get(word, EPSILON)
        return label != EPSILON and self.input_of[label] != NO_ID and not is_auxiliary_symbol(word)

    def write(self, model: BackoffModel, graph: Path, jobs: int | None = None) -> None:
        """Write `model` as Gr.fst, and words.txt, to the folder `graph`.

        The symbols stay outside the FST: OpenFst cannot read back a table that gives two symbols
        one number, as those of Vosk's models do.
        """
        input_of = self.input_of.tolist()
        inputs = {word: input_of[label] for word, label in self.symbols.labels.items()}
        inputs[BACKOFF_SYMBOL] = input_of[EPSILON]
        usable = {word: label for word, label in inputs.items() if label != NO_ID}
        fst = compile_grammar(model, SymbolTable(usable, self.symbols.name), jobs)
        outputs = np.flatnonzero(self.input_of != NO_ID)
        outputs = outputs[np.argsort(self.input_of[outputs])]
        fst.arcs["output"] = outputs[np.searchsorted(self.input_of[outputs], fst.arcs["input"])]
        write_const_fst(fst, graph / "Gr.fst")
        self.symbols.write(graph / "words.txt")
