"""Load a model by what its file holds; save one by what its file is called."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Protocol, TypeAlias

from lmadapt_asr._internal.files import (
    StrPath,
    plain_name,
    read_bytes,
    refuse_output_in_text,
    refuse_overwriting,
)
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.lm.formats import arpa, grammars, kenlm_binary, native, sphinx
from lmadapt_asr.lm.formats.model_format import HEAD_BYTES, ModelFormat
from lmadapt_asr.lm.formats.native import KINDS as KINDS
from lmadapt_asr.lm.formats.native import is_storable as is_storable
from lmadapt_asr.lm.neural.places import refuse_neural
from lmadapt_asr.lm.ngram.model import BackoffModel, as_backoff
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.lexicon import Lexicon, keep_beside

FORMATS: tuple[ModelFormat, ...] = (
    native.FORMAT,
    sphinx.FORMAT,
    kenlm_binary.FORMAT,
    grammars.FST,
    grammars.FST_TEXT,
    grammars.CARPA,
    arpa.FORMAT,
)
"""The first that recognises a file reads it. ARPA takes the rest, and says what is no model."""


class ModelResult(Protocol):
    """What `adapt`, `mix` and `prune` return."""

    @property
    def model(self) -> LanguageModel: ...


ModelSource: TypeAlias = LanguageModel | ModelResult | StrPath


def load_model(
    source: ModelSource, *, words: StrPath | None = None, jobs: int | None = None
) -> LanguageModel:
    """Open a model. Every function that takes a model takes it through here.

    Args:
        source: A file, known by its content: ARPA, ``.lm``, a Sphinx ``.lm.bin``, G.fst, G.carpa
            or a KenLM binary. Or a lang directory, a model, or the result of `adapt`, `mix` or
            `prune`.
        words: The ``words.txt`` of a grammar, if it is not the one beside it.
        jobs: Cores to use; by default all.

    Returns:
        The model. A ``.lm`` file is mapped into memory, and so opens at once.

    Raises:
        InputError: The file is missing or damaged, or is no model. It says what it seems to be.
        LmadaptError: `source` is of another type.

    Example:
        >>> import lmadapt_asr as lm
        >>> lm.save_model(lm.train(["ease the sheet", "ease the jib"], order=2), "boat.arpa")
        >>> lm.load_model("boat.arpa")
        <BackoffModel with 7 + 6 n-grams>
    """
    if not isinstance(source, str | os.PathLike):
        return _model_in(source)
    # A pipe can be read only once. Of a name that leads nowhere, the reader says why.
    if str(source) == "-" or not os.path.lexists(source) or Path(source).is_fifo():
        return arpa.FORMAT.read(source, words, jobs)
    refuse_neural(source)
    path = grammars.grammar_in(source) if Path(source).is_dir() else source
    return input_format(path).read(path, words, jobs)


def _model_in(source: object) -> LanguageModel:
    for candidate in (source, getattr(source, "model", None)):
        if isinstance(candidate, LanguageModel):
            return candidate
    raise LmadaptError(
        f"A value of type {type(source).__name__} is not a language model. Give a file's path, a "
        "model as from load_model or train, or the result of adapt, mix or prune."
    )


def input_format(path: StrPath) -> ModelFormat:
    """The format of the file `path`, by its content."""
    head = read_bytes(path, HEAD_BYTES)
    return next(each for each in FORMATS if each.recognises(head))


def words_beside(source: ModelSource) -> Path | None:
    """The ``words.txt`` of a grammar or lang directory, whose labels a new grammar should keep."""
    if not isinstance(source, str | os.PathLike) or not os.path.lexists(source):
        return None
    refuse_neural(source)
    path = grammars.grammar_in(source) if Path(source).is_dir() else Path(source)
    if not path.is_file() or not input_format(path).is_grammar:
        return None
    return grammars.words_file_beside(path)


def new_pronunciations(source: ModelSource) -> Lexicon:
    """Those of the words that `adapt` added, if `source` is its result."""
    return getattr(source, "pronunciations", {})


def require_backoff(model: LanguageModel, purpose: str) -> BackoffModel:
    """`model` as a back-off model, if it offers ``to_backoff()`` or ``as_backoff()``.

    `purpose` starts the message if not.
    """
    to_backoff = getattr(model, "to_backoff", None)
    if (backoff := as_backoff(to_backoff() if to_backoff else model)) is None:
        raise LmadaptError(
            f"{purpose} needs a back-off model, and this is a {type(model).__name__}. "
            "Make the model again with an .arpa output, or give the ARPA file that it came from."
        )
    return backoff


def output_format(path: StrPath) -> ModelFormat:
    """The format that this name asks for."""
    if not isinstance(path, str | os.PathLike):
        raise LmadaptError(f"Name the output by a path, not a value of type {type(path).__name__}.")
    written = [each for each in FORMATS if each.ending]
    for each in written:
        if plain_name(path).endswith(f".{each.ending}"):
            return each
    if str(path) == "-":
        return arpa.FORMAT
    others = [f".{each.ending}" for each in written if each is not arpa.FORMAT]
    remedy = f"End it in .arpa, .arpa.gz, {', '.join(others[:-1])} or {others[-1]}."
    raise InputError(path, "the name does not say which format to write", remedy)


def check_output(path: StrPath, *inputs: object) -> None:
    """Stop, before any work, if a model could not be saved as `path` or would replace an input."""
    output_format(path)
    refuse_overwriting(path, *inputs)


def check_outside_text(path: StrPath, *texts: object, adds_words: bool = False) -> None:
    """Stop if a later run would read the model `path`, or a file beside it, as part of `texts`."""
    is_skipped = not output_format(path).is_grammar and not adds_words
    refuse_output_in_text("-" if is_skipped else path, *texts)


def save_model(
    model: ModelSource, path: StrPath, *, words: StrPath | None = None, jobs: int | None = None
) -> None:
    """Write a model in the format that `path` ends in.

    Args:
        model: A model, or anything else that `load_model` takes. If it is the result of `adapt`
            with added words, their pronunciations go beside it, in ``NAME.lexicon.txt``.
        path: Ends in ``.arpa``, ``.arpa.gz``, ``.lm``, ``.fst``, ``.fst.txt`` or ``.carpa``.
        words: The ``words.txt`` whose labels a grammar takes. Without one it makes its own, and
            writes it beside the grammar: ``G.words.txt`` for ``G.fst``.
        jobs: Cores to use; by default all.

    Raises:
        InputError: `path` names no format, or cannot be written.
        LmadaptError: The format holds only back-off models, and this is not one.

    Example:
        >>> import lmadapt_asr as lm
        >>> lm.save_model(lm.train(["ease the sheet", "ease the jib"]), "G.fst")
        >>> Path("G.words.txt").read_text().split()[:6]
        ['<eps>', '0', '<unk>', '1', 'ease', '2']
    """
    form, loaded = output_format(path), load_model(model, jobs=jobs)
    assert form.write is not None
    if form.needs_backoff:
        loaded = require_backoff(loaded, form.name)
    keep_beside(path, new_pronunciations(model))
    form.write(loaded, path, words, jobs)
