"""`check`: find what would go wrong with a model, a grammar or a lang directory."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.errors import InputError, some_of
from lmadapt_asr.lm.formats import grammars
from lmadapt_asr.lm.formats.fst.decompiler import decompile_grammar
from lmadapt_asr.lm.formats.fst.reader import read_fst
from lmadapt_asr.lm.formats.fst.transducer import Fst
from lmadapt_asr.lm.formats.storage import ModelSource, input_format, load_model
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.lm.totals import worst_total
from lmadapt_asr.text.symbols import BACKOFF_SYMBOL, EPSILON, NO_ID, SymbolTable
from lmadapt_asr.text.vocabulary import EOS, is_auxiliary_symbol

_TOLERANCE = 1e-3
"""Far more than the rounding of an ARPA file gives."""


@dataclass(frozen=True)
class Finding:
    file: str
    check: str
    status: Literal["ok", "warning", "error"]
    message: str


@dataclass(frozen=True)
class Findings:
    """What `check` looked at, sound or not. `ok` says whether there is no error.

    Attributes:
        findings: Each has a ``file``, the name of its ``check``, a ``message``, and a ``status``:
            ``ok``, ``warning`` or ``error``.

    Example:
        >>> import lmadapt_asr as lm
        >>> model = lm.train(["ease the sheet", "ease the jib"], order=2)
        >>> [(each.check, each.status) for each in lm.check(model).findings]
        [('normalisation', 'ok')]
    """

    findings: Sequence[Finding]

    @property
    def ok(self) -> bool:
        """Whether there is no error. There may be warnings."""
        return all(finding.status != "error" for finding in self.findings)

    def as_dict(self) -> dict[str, object]:
        """What ``--json`` prints."""
        return {"ok": self.ok, "findings": [asdict(finding) for finding in self.findings]}

    def __str__(self) -> str:
        return "\n".join(f"{f.status:7} {f.file}: {f.check}: {f.message}" for f in self.findings)


def check(model: ModelSource, *, words: StrPath | None = None, jobs: int | None = None) -> Findings:
    """Check a model's normalisation and words, and a grammar's back-off symbol and sorting.

    Args:
        model: Anything that `load_model` takes. Of a lang directory, G.fst, G.carpa and the lexicon
            are checked.
        words: A ``words.txt`` that should hold the model's words. A lang directory has its own.
        jobs: Cores to use; by default all.

    Returns:
        The `Findings`. A fault of the model is among them, and is not raised.

    Raises:
        InputError: A file cannot be read at all.

    Example:
        >>> import lmadapt_asr as lm
        >>> lm.check(lm.train(["feed the axolotl"]), words="lattices/words.txt").ok
        False
    """
    if not isinstance(model, str | os.PathLike):
        symbols = None if words is None else SymbolTable.read(words)
        return Findings([*_check_model("the model", load_model(model), symbols)])
    if not Path(model).is_dir():
        return Findings([*_check_file(Path(model), words, jobs)])
    return Findings([*_check_lang(Path(model), words or Path(model) / "words.txt", jobs)])


def _verdict(file: StrPath, name: str, holds: bool, fine: str, fault: str) -> Finding:
    return Finding(str(file), name, *(("ok", fine) if holds else ("error", fault)))


def _check_file(path: Path, words: StrPath | None, jobs: int | None) -> Iterator[Finding]:
    form = input_format(path) if path.is_file() else None
    if form is None or not form.is_grammar:
        symbols = None if words is None else SymbolTable.read(words)
        yield from _check_model(path, load_model(path, jobs=jobs), symbols)
    elif form is grammars.CARPA:
        model = grammars.read_grammar(path, words, jobs)
        yield from _check_model(path, model, grammars.symbols_for(path, words))
    else:
        fst, symbols = grammars.read_any_fst(path, words)
        yield from _check_arcs(path, fst, symbols)
        try:
            yield from _check_model(path, decompile_grammar(fst, symbols, path, jobs), symbols)
        except InputError as error:
            yield Finding(str(path), "structure", "error", f"{error.cause}. {error.remedy}")


def _check_model(
    file: StrPath, model: LanguageModel, symbols: SymbolTable | None
) -> Iterator[Finding]:
    total, history, looked_at = worst_total(model)
    fine = f"{looked_at:,} histories sum to one, to within {abs(total - 1):.1g}"
    fault = (
        f"the probabilities after '{' '.join(history)}' sum to {total:.4f}. "
        "Words or n-grams may have been taken out without renormalising."
    )
    yield _verdict(file, "normalisation", abs(total - 1) <= _TOLERANCE, fine, fault)
    if symbols is None:
        return
    vocabulary = model.vocabulary
    labels = symbols.labels_by_id(vocabulary)[EOS + 1 :]
    lost = [vocabulary.words[EOS + 1 + word] for word in np.flatnonzero(labels == NO_ID)]
    fault = (
        f"{symbols.name} lacks {len(lost):,} of its words, which a grammar would lose: "
        f"{some_of(lost)}. Add them to the lexicon, or train with --vocab."
    )
    yield _verdict(file, "words", not lost, f"all {len(labels):,} are in {symbols.name}", fault)
    if unused := [s for s in symbols.labels if s not in vocabulary and not is_auxiliary_symbol(s)]:
        message = f"{len(unused):,} of {symbols.name} have no probability: {some_of(unused)}"
        yield Finding(str(file), "words", "warning", message)


def _check_arcs(path: Path, fst: Fst, symbols: SymbolTable) -> Iterator[Finding]:
    fault = "the arcs are not sorted by input. Run fstarcsort --sort_type=ilabel."
    yield _verdict(path, "sorting", fst.is_sorted("input"), "sorted by input", fault)
    inputs, outputs = fst.arcs["input"], fst.arcs["output"]
    backoff_label = symbols.labels.get(BACKOFF_SYMBOL, NO_ID)
    marked = (inputs[outputs == EPSILON] == backoff_label).all() and backoff_label not in outputs
    if np.isin(outputs, symbols.marker_labels()).any():
        message = "<s> or </s> is on an arc. Compile it again, with `lmadapt compile`."
        yield Finding(str(path), "disambiguation", "error", message)
    elif marked:
        yield Finding(str(path), "disambiguation", "ok", "back-off arcs are #0:<eps>")
    else:
        # Vosk composes as it decodes, and needs no #0.
        message = "back-off arcs are not #0:<eps>, which mkgraph.sh needs to determinise."
        is_for_vosk = path.with_name("HCLr.fst").exists()
        yield Finding(str(path), "disambiguation", "warning" if is_for_vosk else "error", message)


def _check_lang(lang: Path, words: StrPath, jobs: int | None) -> Iterator[Finding]:
    grammars = [lang / name for name in ("G.fst", "G.carpa") if (lang / name).exists()]
    lexicons = [lang / name for name in ("L.fst", "L_disambig.fst") if (lang / name).exists()]
    if not grammars and not lexicons:
        raise InputError(lang, "holds no G.fst, G.carpa or L.fst", "Give a lang directory.")
    symbols = SymbolTable.read(words)
    fault = "it has no #0. Add the line '#0 N', with an unused N."
    yield _verdict(words, "disambiguation", BACKOFF_SYMBOL in symbols.labels, "it has #0", fault)
    for path in grammars:
        yield from _check_file(path, words, jobs)
    for path in lexicons:
        yield from _check_lexicon(path, symbols)


def _check_lexicon(path: Path, symbols: SymbolTable) -> Iterator[Finding]:
    fst = read_fst(path).fst
    fault = "the arcs are not sorted by output. Run fstarcsort --sort_type=olabel."
    yield _verdict(path, "sorting", fst.is_sorted("output"), "sorted by output", fault)
    spoken = set(np.unique(fst.arcs["output"]).tolist())
    if path.name == "L_disambig.fst":
        passes = symbols.labels.get(BACKOFF_SYMBOL) in spoken
        fault = "it has no arc for #0, so the grammar could never back off. Run prepare_lang.sh."
        yield _verdict(path, "disambiguation", passes, "it lets #0 through", fault)
    spoken.update(symbols.marker_labels())
    silent = [s for s, label in symbols.labels.items() if label not in spoken]
    silent = [word for word in silent if not is_auxiliary_symbol(word)]
    fault = f"{len(silent):,} have no pronunciation: {some_of(silent)}. Add them to the lexicon."
    yield _verdict(path, "words", not silent, "every word has a pronunciation", fault)
