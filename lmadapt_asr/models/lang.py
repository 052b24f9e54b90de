"""`format_lang`: a Kaldi lang directory for a model."""

from __future__ import annotations

import os
from pathlib import Path

from lmadapt_asr.errors import InputError
from lmadapt_asr.files import StrPath, output_directory, refuse_overwriting
from lmadapt_asr.grammar.carpa import write_carpa
from lmadapt_asr.grammar.compiler import compile_grammar
from lmadapt_asr.grammar.fst import write_fst
from lmadapt_asr.grammar.lexicon_fst import add_pronunciations
from lmadapt_asr.models.copying import copy_contents
from lmadapt_asr.models.storage import ModelSource, load_model, require_backoff
from lmadapt_asr.text.lexicon import lexicon_beside, read_lexicon
from lmadapt_asr.text.symbols import SymbolTable

_OF_THE_OLD_MODEL = ("G.*", "Ldet.fst", "tmp")
"""Kaldi's scripts keep graphs there, and go by their dates."""


def format_lang(
    lang: StrPath,
    model: ModelSource,
    output: StrPath,
    *,
    lexicon: StrPath | None = None,
    carpa: bool = True,
    jobs: int | None = None,
) -> None:
    """Copy the lang directory `lang` to `output`, with `model` as its G.fst and its G.carpa.

    The pronunciations in `lexicon`, or else in the one that `adapt` left beside `model`, are added
    to ``words.txt``, ``L.fst`` and the rest. Every old word keeps its number.
    """
    source = Path(lang)
    if not (source / "words.txt").is_file():
        raise InputError(lang, "has no words.txt", "Give a lang directory, such as data/lang.")
    refuse_overwriting(output, lang, model, lexicon)
    if lexicon is None and isinstance(model, str | os.PathLike) and Path(model).is_file():
        lexicon = lexicon_beside(model) if lexicon_beside(model).exists() else None
    marker = "L.fst" if (source / "L.fst").exists() else "G.fst"
    with output_directory(output, marker) as directory:
        copy_contents(source, directory, _OF_THE_OLD_MODEL)
        if lexicon is not None:
            add_pronunciations(source, directory, read_lexicon(lexicon))
        backoff = require_backoff(load_model(model, jobs=jobs), "A lang directory")
        symbols = SymbolTable(SymbolTable.read(directory / "words.txt").labels, f"{lang}/words.txt")
        write_fst(compile_grammar(backoff, symbols, jobs), directory / "G.fst")
        if carpa:
            write_carpa(backoff, symbols, directory / "G.carpa")
