"""Load a model by what its file holds; save one by what its file is called."""

from __future__ import annotations

import logging
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from lmadapt_asr._internal.files import (
    StrPath,
    added_files,
    companion,
    plain_name,
    read_bytes,
    refuse_output_in_text,
    refuse_overwriting,
)
from lmadapt_asr._internal.plugins import Registry
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.lm.formats import container, grammars
from lmadapt_asr.lm.formats.arpa.reader import read_arpa
from lmadapt_asr.lm.formats.arpa.writer import write_arpa
from lmadapt_asr.lm.formats.carpa import write_carpa
from lmadapt_asr.lm.formats.fst.compiler import compile_grammar
from lmadapt_asr.lm.formats.fst.transducer import write_fst, write_fst_text
from lmadapt_asr.lm.formats.sphinx import SPHINX_MAGIC, read_sphinx
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.lm.stored import Storable, Stored
from lmadapt_asr.text.symbols import SymbolTable
from lmadapt_asr.text.vocabulary import Vocabulary

log = logging.getLogger(__name__)

ModelSource: TypeAlias = LanguageModel | StrPath

KINDS = Registry(
    "kind of model",
    "lmadapt.models",
    {
        "backoff": "lmadapt_asr.lm.ngram.model:BackoffModel",
        "classes": "lmadapt_asr.lm.classes.model:ClassModel",
        "mixture": "lmadapt_asr.lm.mixture:Mixture",
        "maxent": "lmadapt_asr.lm.maxent.model:MaxentModel",
        "dynamic-marginals": "lmadapt_asr.lm.cache.dynamic_marginals:DynamicMarginals",
        "unigram-cache": "lmadapt_asr.lm.cache.unigram_cache:CacheModel",
        "adaptive-mixture": "lmadapt_asr.lm.cache.adaptive_mixture:AdaptiveMixture",
    },
)
"""The class of each kind in a ``.lm`` file. A file names a kind, never a module.

``from_stored(stored)`` makes a model that has no parts, and ``from_stored(stored, parts)`` one
that has, given them as models by name.
"""


def load_model(
    source: ModelSource, *, words: StrPath | None = None, jobs: int | None = None
) -> LanguageModel:
    """Open ARPA, ``.lm``, a Sphinx ``.lm.bin``, G.fst, G.carpa or a lang directory.

    A grammar's labels are those of `words`, or else of the ``words.txt`` beside it.
    """
    if isinstance(source, LanguageModel):
        return source
    if str(source) == "-" or Path(source).is_fifo():  # A pipe can be read only once.
        return read_arpa(source, jobs)
    if Path(source).is_dir():
        source = grammars.grammar_in(source)
    head = read_bytes(source, grammars.HEAD_BYTES)
    if head.startswith(container.MAGIC):
        stored = container.read_stored(source)
        try:
            return _restore(stored, source)
        except (ValueError, LookupError, TypeError) as error:
            raise container.damaged(source, error) from None
    if head.startswith(SPHINX_MAGIC):
        return read_sphinx(source)
    if head.startswith(b"mmap lm "):
        raise InputError(source, "is a KenLM binary", "Give the ARPA file that it was built from.")
    if grammars.is_grammar(head):
        return grammars.read_grammar(source, words, jobs)
    return read_arpa(source, jobs)


def words_beside(source: ModelSource) -> Path | None:
    """The ``words.txt`` of a grammar or lang directory, whose labels a new grammar should keep."""
    if isinstance(source, LanguageModel):
        return None
    path = grammars.grammar_in(source) if Path(source).is_dir() else Path(source)
    if not path.is_file() or not grammars.is_grammar(read_bytes(path, grammars.HEAD_BYTES)):
        return None
    return grammars.words_file_beside(path)


def _restore(stored: Stored, path: StrPath) -> LanguageModel:
    if (kind := KINDS.get(stored.kind)) is None:
        remedy = "Upgrade lmadapt-asr, or install the plug-in that wrote it."
        raise InputError(path, f"holds a model of kind {stored.kind!r}", remedy)
    from_stored = kind.from_stored
    parts = {name: _restore(part, path) for name, part in stored.parts.items()}
    return from_stored(stored, parts) if parts else from_stored(stored)


def is_storable(model: LanguageModel) -> bool:
    """Whether `model` can be written as ``.lm`` and opened again."""

    def is_known(stored: Stored) -> bool:
        return KINDS.get(stored.kind) is not None and all(map(is_known, stored.parts.values()))

    return isinstance(model, Storable) and is_known(model.to_stored())


def require_backoff(model: LanguageModel, purpose: str) -> BackoffModel:
    """`model` as a back-off model, if it is one or offers ``to_backoff()``.

    `purpose` starts the message if not.
    """
    if to_backoff := getattr(model, "to_backoff", None):
        model = to_backoff()
    if not isinstance(model, BackoffModel):
        raise LmadaptError(
            f"{purpose} needs a back-off model, and this is a {type(model).__name__}. "
            "Make the model again with an .arpa output."
        )
    return model


def output_format(path: StrPath) -> str:
    """The format that this name asks for: ``lm``, ``arpa``, ``fst``, ``fst.txt`` or ``carpa``."""
    for name in ("lm", "arpa", "fst", "fst.txt", "carpa"):
        if plain_name(path).endswith(f".{name}"):
            return name
    if str(path) == "-":
        return "arpa"
    remedy = "End it in .arpa, .arpa.gz, .lm, .fst, .fst.txt or .carpa."
    raise InputError(path, "the name does not say which format to write", remedy)


def check_output(path: StrPath, *inputs: object) -> None:
    """Stop, before any work, if a model could not be saved as `path` or would replace an input."""
    output_format(path)
    refuse_overwriting(path, *inputs)


def check_outside_text(path: StrPath, *texts: object, adds_words: bool = False) -> None:
    """Stop if a later run would read the model `path`, or a file beside it, as part of `texts`."""
    is_skipped = output_format(path) in ("lm", "arpa") and not adds_words
    refuse_output_in_text("-" if is_skipped else path, *texts)


def save_model(
    model: LanguageModel, path: StrPath, *, words: StrPath | None = None, jobs: int | None = None
) -> None:
    """Write `model` in the format that `path` ends in.

    A grammar takes its labels from `words`, a ``words.txt``. Without one it makes its own, and
    writes it beside the grammar: ``G.words.txt`` for ``G.fst``.
    """
    form = output_format(path)
    if form == "lm":
        if not isinstance(model, Storable):
            raise LmadaptError(f"A {type(model).__name__} cannot be stored: it has no to_stored().")
        container.write_stored(model.to_stored(), path)
    elif form == "arpa":
        write_arpa(require_backoff(model, "ARPA"), path, jobs)
    else:
        _save_grammar(require_backoff(model, "A grammar"), Path(path), form, words, jobs)


def _save_grammar(
    model: BackoffModel, path: Path, form: str, words: StrPath | None, jobs: int | None
) -> None:
    symbols = SymbolTable.of(model.vocabulary) if words is None else SymbolTable.read(words)
    if words is None:
        _write_own_words(symbols, path)
    if form == "carpa":
        write_carpa(model, symbols, path)
    else:
        (write_fst if form == "fst" else write_fst_text)(
            compile_grammar(model, symbols, jobs), path
        )
    if form == "fst.txt" and (cached := companion(path, ".pt")).exists():
        log.warning(
            "icefall will read %s, the old grammar, in place of %s. Remove it, and any HLG.pt or "
            "LG.pt that was made from it.",
            *(cached, path.name),
        )


def _write_own_words(symbols: SymbolTable, grammar: Path) -> None:
    table, unrecorded = grammars.own_words_file(grammar), []
    if grammar.exists() and table.is_file():  # Release 0.1 kept no record, but its order tells.
        with suppress(InputError):
            labels = SymbolTable.read(table).labels
            words = Vocabulary([*labels][1:-3])
            unrecorded = [table.name] if SymbolTable.of(words).labels == labels else []
    with added_files(table.parent, (), unrecorded) as scratch:
        symbols.write(scratch / table.name)
