"""`to_fst`: a model's grammar as an object of an OpenFst binding."""

from __future__ import annotations

import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.formats.fst.compiler import compile_grammar
from lmadapt_asr.lm.formats.fst.transducer import write_fst
from lmadapt_asr.lm.formats.storage import ModelSource, load_model, require_backoff
from lmadapt_asr.text.symbols import SymbolTable

_BINDINGS = ("kaldifst", "pywrapfst")


def to_fst(
    model: ModelSource,
    *,
    words: StrPath | None = None,
    binding: Literal["kaldifst", "pywrapfst"] = "kaldifst",
    jobs: int | None = None,
) -> Any:
    """A model's grammar, G, as an object of an OpenFst binding.

    Args:
        model: A model, or anything else that `load_model` takes.
        words: The ``words.txt`` whose labels it takes. By default it makes its own.
        binding: ``kaldifst`` or ``pywrapfst``. Each comes with the extra of its name.
        jobs: Cores to use; by default all.

    Returns:
        A ``kaldifst.StdVectorFst`` or a ``pywrapfst.VectorFst``, with its symbol tables.

    Raises:
        InputError: A file cannot be read, or `words` has no ``#0``.
        LmadaptError: The binding is not installed, or the model has no back-off form.

    Example:
        >>> import lmadapt_asr as lm
        >>> model = lm.train(["ease the sheet", "ease the jib"], order=2)
        >>> lm.to_fst(model).input_symbols.find("ease")
        2
    """
    if binding not in _BINDINGS:
        raise LmadaptError(f"The binding is {' or '.join(_BINDINGS)}, not {binding!r}.")
    try:
        library = import_module(binding)
    except ImportError:
        remedy = f"Install the extra {binding!r}."
        raise LmadaptError(f"{binding} is not installed. {remedy}") from None
    backoff = require_backoff(load_model(model, jobs=jobs), "A grammar")
    symbols = SymbolTable.of(backoff.vocabulary) if words is None else SymbolTable.read(words)
    # Through a file, since neither binding takes arcs but one at a time.
    with tempfile.TemporaryDirectory(prefix="lmadapt-") as folder:
        grammar, table = str(Path(folder, "G.fst")), str(Path(folder, "words.txt"))
        write_fst(compile_grammar(backoff, symbols, jobs), grammar)
        symbols.write(table)
        own_symbols = library.SymbolTable.read_text(table)
        if binding == "pywrapfst":
            fst = library.Fst.read(grammar)
            return fst.set_input_symbols(own_symbols).set_output_symbols(own_symbols)
        fst = library.StdVectorFst.read(grammar)
        fst.input_symbols = fst.output_symbols = own_symbols
        return fst
