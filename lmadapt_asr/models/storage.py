"""Load a model by what its file holds; save one by what its file is called."""

from __future__ import annotations

from pathlib import Path
from pkgutil import resolve_name
from typing import TypeAlias

from lmadapt_asr import lmfile
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.files import StrPath, plain_name, read_bytes, refuse_overwriting
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.ngram.model import BackoffModel

ModelSource: TypeAlias = LanguageModel | StrPath

KINDS = {
    "backoff": "lmadapt_asr.ngram.model:BackoffModel",
    "classes": "lmadapt_asr.classes.model:ClassModel",
    "mixture": "lmadapt_asr.lm.mixture:Mixture",
}
"""The class of each kind in a ``.lm`` file. A file names a kind, never a module.

``from_stored(stored)`` makes a model that has no parts, and ``from_stored(stored, parts)`` one
that has, given them as models by name.
"""


def load_model(source: ModelSource, *, jobs: int | None = None) -> LanguageModel:
    """Open an ARPA file, a ``.lm`` file or a Sphinx ``.lm.bin``, compressed or not."""
    if isinstance(source, LanguageModel):
        return source
    from lmadapt_asr.ngram.arpa_reader import read_arpa
    from lmadapt_asr.ngram.sphinx import SPHINX_MAGIC, read_sphinx

    if str(source) == "-" or Path(source).is_fifo():  # A pipe can be read only once.
        return read_arpa(source, jobs)
    head = read_bytes(source, 64)
    if head.startswith(lmfile.MAGIC):
        stored = lmfile.read_stored(source)
        try:
            return _restore(stored, source)
        except (ValueError, LookupError, TypeError) as error:
            raise lmfile.damaged(source, error) from None
    if head.startswith(SPHINX_MAGIC):
        return read_sphinx(source)
    if head.startswith(b"mmap lm "):
        raise InputError(source, "is a KenLM binary", "Give the ARPA file that it was built from.")
    return read_arpa(source, jobs)


def _restore(stored: lmfile.Stored, path: StrPath) -> LanguageModel:
    if stored.kind not in KINDS:
        raise InputError(path, f"holds a model of kind {stored.kind!r}", "Upgrade lmadapt-asr.")
    from_stored = resolve_name(KINDS[stored.kind]).from_stored
    parts = {name: _restore(part, path) for name, part in stored.parts.items()}
    return from_stored(stored, parts) if parts else from_stored(stored)


def require_backoff(model: LanguageModel, purpose: str) -> BackoffModel:
    """`model`, if it is a back-off model. `purpose` starts the message if not."""
    if not isinstance(model, BackoffModel):
        raise LmadaptError(
            f"{purpose} needs a back-off model, and this is a {type(model).__name__}. "
            "Make the model again with an .arpa output."
        )
    return model


def output_format(path: StrPath) -> str:
    """The format that this name asks for: ``lm``, ``arpa``, ``fst`` or ``fst.txt``."""
    for name in ("lm", "arpa", "fst", "fst.txt"):
        if plain_name(path).endswith(f".{name}"):
            return name
    if str(path) == "-":
        return "arpa"
    remedy = "End it in .arpa, .arpa.gz, .lm, .fst or .fst.txt."
    raise InputError(path, "the name does not say which format to write", remedy)


def check_output(path: StrPath, *inputs: object) -> None:
    """Stop, before any work, if a model could not be saved as `path` or would replace an input."""
    output_format(path)
    refuse_overwriting(path, *inputs)


def save_model(
    model: LanguageModel, path: StrPath, *, words: StrPath | None = None, jobs: int | None = None
) -> None:
    """Write `model` in the format that `path` ends in.

    A grammar takes its labels from `words`, a ``words.txt``. Without one it makes its own, and
    writes it beside the grammar: ``G.words.txt`` for ``G.fst``.
    """
    form = output_format(path)
    if form == "lm":
        if not isinstance(model, lmfile.Storable):
            raise LmadaptError(f"A {type(model).__name__} cannot be stored: it has no to_stored().")
        lmfile.write_stored(model.to_stored(), path)
    elif form == "arpa":
        from lmadapt_asr.ngram.arpa_writer import write_arpa

        write_arpa(require_backoff(model, "ARPA"), path, jobs)
    else:
        _save_grammar(require_backoff(model, "A grammar"), Path(path), form, words, jobs)


def _save_grammar(
    model: BackoffModel, path: Path, form: str, words: StrPath | None, jobs: int | None
) -> None:
    from lmadapt_asr.grammar.compiler import compile_grammar
    from lmadapt_asr.grammar.fst import write_fst, write_fst_text
    from lmadapt_asr.text.symbols import SymbolTable

    symbols = SymbolTable.of(model.vocabulary) if words is None else SymbolTable.read(words)
    grammar = compile_grammar(model, symbols, jobs)
    if words is None:
        symbols.write(path.with_name(f"{path.name[: len(plain_name(path)) - len(form)]}words.txt"))
    (write_fst if form == "fst" else write_fst_text)(grammar, path)
