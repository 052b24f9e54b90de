"""Kaldi's G, with its table of words: G.fst, G.fst.txt, G.carpa, or a lang directory."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from lmadapt_asr._internal.files import StrPath, added_files, companion, read_bytes
from lmadapt_asr._internal.openfst import FST_MAGIC
from lmadapt_asr.errors import InputError
from lmadapt_asr.lm.formats.carpa import CARPA_MAGIC, read_carpa, write_carpa
from lmadapt_asr.lm.formats.fst.compiler import compile_grammar
from lmadapt_asr.lm.formats.fst.decompiler import decompile_grammar
from lmadapt_asr.lm.formats.fst.printed import FIRST_LINE, read_fst_text
from lmadapt_asr.lm.formats.fst.reader import read_fst
from lmadapt_asr.lm.formats.fst.transducer import Fst, write_fst, write_fst_text
from lmadapt_asr.lm.formats.model_format import ModelFormat
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.text.symbols import SymbolTable
from lmadapt_asr.text.vocabulary import Vocabulary

log = logging.getLogger(__name__)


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
    candidates = [own_words_file(path), Path(path).with_name("words.txt")]
    if (folder := Path(path).absolute().parent).name == "rescore":  # Of a Vosk model.
        candidates += [folder.parent / "graph/words.txt", folder.parent / "words.txt"]
    return next((file for file in candidates if file.is_file()), None)


def own_words_file(path: StrPath) -> Path:
    """Where the table of a grammar that was given none goes: G.words.txt for G.fst.txt.gz."""
    return companion(path, ".words.txt")


def _symbols_to_write(model: BackoffModel, path: StrPath, words: StrPath | None) -> SymbolTable:
    if words is not None:
        return SymbolTable.read(words)
    symbols = SymbolTable.of(model.vocabulary)
    _write_own_words(symbols, Path(path))
    return symbols


def _write_own_words(symbols: SymbolTable, grammar: Path) -> None:
    table, unrecorded = own_words_file(grammar), []
    if grammar.exists() and table.is_file():  # Release 0.1 kept no record, but its order tells.
        with suppress(InputError):
            labels = SymbolTable.read(table).labels
            words = Vocabulary([*labels][1:-3])
            unrecorded = [table.name] if SymbolTable.of(words).labels == labels else []
    with added_files(table.parent, (), unrecorded) as scratch:
        symbols.write(scratch / table.name)


def _write_binary(
    model: BackoffModel, path: StrPath, words: StrPath | None, jobs: int | None
) -> None:
    write_fst(compile_grammar(model, _symbols_to_write(model, path, words), jobs), path)


def _write_text(
    model: BackoffModel, path: StrPath, words: StrPath | None, jobs: int | None
) -> None:
    write_fst_text(compile_grammar(model, _symbols_to_write(model, path, words), jobs), path)
    if (cached := companion(path, ".pt")).exists():
        log.warning(
            "icefall will read %s, the old grammar, in place of %s. Remove it, and any HLG.pt or "
            "LG.pt that was made from it.",
            *(cached, Path(path).name),
        )


def _write_const(
    model: BackoffModel, path: StrPath, words: StrPath | None, jobs: int | None
) -> None:
    write_carpa(model, _symbols_to_write(model, path, words), path)


def _format(
    ending: str, recognises: Callable[[bytes], bool], write: Callable[..., None]
) -> ModelFormat:
    return ModelFormat("A grammar", recognises, read_grammar, ending, write, is_grammar=True)


FST = _format("fst", lambda head: head.startswith(FST_MAGIC), _write_binary)
FST_TEXT = _format("fst.txt", lambda head: bool(FIRST_LINE.match(head)), _write_text)
CARPA = _format("carpa", lambda head: head.startswith(CARPA_MAGIC), _write_const)
