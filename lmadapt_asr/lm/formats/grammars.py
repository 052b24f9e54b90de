"""Open a G.fst, a G.fst.txt, a G.carpa or a lang directory as a back-off model."""

from __future__ import annotations

from pathlib import Path

from lmadapt_asr._internal.files import StrPath, companion, read_bytes
from lmadapt_asr._internal.openfst import FST_MAGIC
from lmadapt_asr.errors import InputError
from lmadapt_asr.lm.formats.carpa import CARPA_MAGIC, read_carpa
from lmadapt_asr.lm.formats.fst.decompiler import decompile_grammar
from lmadapt_asr.lm.formats.fst.printed import FIRST_LINE, read_fst_text
from lmadapt_asr.lm.formats.fst.reader import read_fst
from lmadapt_asr.lm.formats.fst.transducer import Fst
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.text.symbols import SymbolTable

HEAD_BYTES = 256


def is_grammar(head: bytes) -> bool:
    """Whether a file whose first `HEAD_BYTES` are `head` is for `read_grammar`."""
    return head.startswith((FST_MAGIC, CARPA_MAGIC)) or bool(FIRST_LINE.match(head))


def grammar_in(lang: StrPath, *, decoded_with: bool = False) -> Path:
    """The model of a lang directory: its G.carpa, or the G.fst if it was `decoded_with`.

    Where Kaldi keeps both, the G.fst is often a small model, copied along from another directory.
    """
    names = ("G.fst", "G.carpa") if decoded_with else ("G.carpa", "G.fst")
    for name in names:
        if (Path(lang) / name).exists():
            return Path(lang) / name
    remedy = "Give a model file, or a lang directory such as data/lang_test."
    raise InputError(lang, "is a directory with no G.fst or G.carpa", remedy)


def read_grammar(
    path: StrPath, words: StrPath | None = None, jobs: int | None = None
) -> BackoffModel:
    """The model in a grammar file. Its words are as `symbols_for` finds them."""
    if read_bytes(path, len(CARPA_MAGIC)) == CARPA_MAGIC:
        return read_carpa(path, symbols_for(path, words), jobs)
    return decompile_grammar(*read_any_fst(path, words), path, jobs)


def read_any_fst(path: StrPath, words: StrPath | None = None) -> tuple[Fst, SymbolTable]:
    """An FST, binary or text, and its output symbols: those inside it, if there are any."""
    if read_bytes(path, len(FST_MAGIC)) == FST_MAGIC:
        fst, own_symbols = read_fst(path)
        return fst, own_symbols or symbols_for(path, words)
    symbols = symbols_for(path, words)
    return read_fst_text(path, symbols), symbols


def symbols_for(path: StrPath, words: StrPath | None = None) -> SymbolTable:
    """`words`, or else the table beside a grammar."""
    if (table := words or words_file_beside(path)) is None:
        remedy = "Put its words.txt beside it, or give --words."
        raise InputError(path, "holds numbers for words, and no table of them", remedy)
    return SymbolTable.read(table)


def words_file_beside(path: StrPath) -> Path | None:
    """The table that lies beside a grammar: G.words.txt for G.fst, or else words.txt."""
    candidates = own_words_file(path), Path(path).with_name("words.txt")
    return next((file for file in candidates if file.is_file()), None)


def own_words_file(path: StrPath) -> Path:
    """Where the table of a grammar that was given none goes: G.words.txt for G.fst.txt.gz."""
    return companion(path, ".words.txt")
