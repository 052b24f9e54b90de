"""Vosk's ``Gr.fst``: a grammar whose input labels are renumbered to suit ``HCLr.fst``."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lmadapt_asr._internal.arrays import Int32s
from lmadapt_asr._internal.files import read_lines, split_fields
from lmadapt_asr.errors import InputError
from lmadapt_asr.lm.formats.fst.compiler import compile_grammar
from lmadapt_asr.lm.formats.fst.decompiler import decompile_grammar
from lmadapt_asr.lm.formats.fst.ngram_writer import write_ngram_fst
from lmadapt_asr.lm.formats.fst.transducer import write_const_fst
from lmadapt_asr.lm.formats.grammars import read_any_fst
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.text.symbols import BACKOFF_SYMBOL, EPSILON, MAX_LABEL, NO_ID, SymbolTable
from lmadapt_asr.text.vocabulary import is_auxiliary_symbol


@dataclass(frozen=True)
class LookaheadGrammar:
    """A model, and the labels with which a new one must be written to take its place."""

    model: BackoffModel
    symbols: SymbolTable
    """The output labels, which Vosk turns into text."""
    input_of: Int32s
    """By output label, the input label; `NO_ID` where the model's files do not tell."""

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
            if path.with_name("relabel").is_file():
                _fill_in(input_of, path.with_name("relabel"))
        return cls(model, symbols, input_of)

    def can_recognise(self, word: str) -> bool:
        return self.input_label(word) != NO_ID

    def input_label(self, word: str) -> int:
        """The label of `word` in HCLr.fst, or `NO_ID`."""
        label = self.symbols.labels.get(word, EPSILON)
        return NO_ID if label == EPSILON or is_auxiliary_symbol(word) else int(self.input_of[label])

    def with_labels(self, inputs: Mapping[str, int]) -> LookaheadGrammar:
        """The same, for an HCLr.fst that has these words too, under labels beyond all in use."""
        symbols = SymbolTable({**inputs, **self.symbols.labels}, self.symbols.name)
        beyond = np.arange(len(self.input_of), len(symbols), dtype=np.int32)
        input_of = np.append(self.input_of, beyond)
        if not self._is_acceptor():
            input_of[beyond] = NO_ID
        input_of[[symbols.labels[word] for word in inputs]] = [*inputs.values()]
        input_of[EPSILON] = EPSILON  # The paths of the new words let no #0 through.
        return LookaheadGrammar(self.model, symbols, input_of)

    def write(self, model: BackoffModel, graph: Path, jobs: int | None = None) -> None:
        """Write `model` as Gr.fst, and words.txt, to the folder `graph`.

        The symbols stay outside the FST, which would hold them twice. Nor can OpenFst read back a
        table that gives two symbols one number, as those of Vosk's models do.
        """
        input_of = self.input_of.tolist()
        inputs = {word: input_of[label] for word, label in self.symbols.labels.items()}
        inputs[BACKOFF_SYMBOL] = input_of[EPSILON]
        usable = {word: label for word, label in inputs.items() if label != NO_ID}
        fst = compile_grammar(model, SymbolTable(usable, self.symbols.name), jobs)
        if self._is_acceptor():
            write_ngram_fst(fst, graph / "Gr.fst")
        else:
            outputs = np.flatnonzero(self.input_of != NO_ID)
            outputs = outputs[np.argsort(self.input_of[outputs])]
            fst.arcs["output"] = outputs[np.searchsorted(self.input_of[outputs], fst.arcs["input"])]
            write_const_fst(fst, graph / "Gr.fst")
        ordered = sorted(self.symbols.labels.items(), key=lambda entry: entry[1])
        SymbolTable(dict(ordered)).write(graph / "words.txt")

    def _is_acceptor(self) -> bool:
        return np.array_equal(self.input_of, np.arange(len(self.input_of)))


def _fill_in(input_of: Int32s, relabel: Path) -> None:
    """Take the labels that the grammar lacks from the pairs that Kaldi's recipe leaves."""
    remedy = "Remove it, or put in the one that was made with HCLr.fst."
    used = set(input_of.tolist())
    for number, fields in enumerate(map(split_fields, read_lines(relabel)), 1):
        if len(fields) != 2 or not all(x.isdecimal() and float(x) <= MAX_LABEL for x in fields):
            raise InputError(relabel, "is not two labels", remedy, number)
        output, renumbered = map(int, fields)
        if EPSILON < output < len(input_of) and input_of[output] == NO_ID:
            if renumbered not in used:  # As that of #0 is, by the back-off arcs.
                input_of[output] = renumbered
        elif EPSILON < output < len(input_of) and input_of[output] != renumbered:
            raise InputError(relabel, "disagrees with Gr.fst", remedy, number)
