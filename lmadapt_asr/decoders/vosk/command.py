"""`vosk`: adapt a Vosk model's language models, and keep the rest of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lmadapt_asr._internal.files import (
    StrPath,
    output_directory,
    refuse_output_in_text,
    refuse_overwriting,
    split_fields,
    write_lines,
)
from lmadapt_asr.adaptation.adapt import adapt
from lmadapt_asr.adaptation.boost import read_phrases
from lmadapt_asr.adaptation.new_words import with_words
from lmadapt_asr.adaptation.task import Adaptation
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.text_files import TextSource
from lmadapt_asr.decoders.vosk.graph import LookaheadGrammar
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.lm.formats.carpa import read_carpa, write_carpa
from lmadapt_asr.lm.formats.copying import copy_contents
from lmadapt_asr.lm.formats.fst.compiler import compile_grammar
from lmadapt_asr.lm.formats.fst.transducer import write_fst
from lmadapt_asr.lm.formats.storage import require_backoff
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.normalise.normalizer import normalize_phrases
from lmadapt_asr.text.symbols import BACKOFF_SYMBOL, SymbolTable
from lmadapt_asr.text.vocabulary import EOS, Vocabulary

MISSING_WORDS = "missing_words.txt"
_CARPA, _SUBTRACTED = "rescore/G.carpa", "rescore/G.fst"
_STATIC = (
    "has a static graph, HCLG.fst, in which the grammar is compiled together with the lexicon and "
    "the acoustic model's states, and cannot be changed"
)


@dataclass(frozen=True)
class VoskAdaptation:
    """What `vosk` did.

    Attributes:
        adapted: How each file of the model was adapted, by its path.
        missing_words: Words of the text that the model cannot recognise, with their counts,
            commonest first.
        notes: What else to know, a line each.

    Example:
        >>> VoskAdaptation({}, {"kedge": 2}, []).as_dict()["missing_words"]
        {'kedge': 2}
    """

    adapted: Mapping[str, Adaptation]
    missing_words: Mapping[str, int]
    notes: Sequence[str]

    def as_dict(self) -> dict[str, object]:
        """What ``--json`` prints."""
        adapted = {name: adaptation.as_dict() for name, adaptation in self.adapted.items()}
        missing = dict(self.missing_words)
        return {"adapted": adapted, "missing_words": missing, "notes": [*self.notes]}

    def __str__(self) -> str:
        lines = [*(f"{name}: {each}" for name, each in self.adapted.items()), *self.notes]
        if self.missing_words:
            lines.append(
                f"{len(self.missing_words):,} words of the text are outside the model's compiled "
                f"lexicon, and cannot be recognised: {some_of([*self.missing_words], 20)}. They "
                f"are all in {MISSING_WORDS}. Write them in the text as words that the model has, "
                "and map those back in its output; or rebuild the graph with Kaldi."
            )
        return "\n".join(lines)


def vosk(
    model: StrPath,
    text: TextSource,
    output: StrPath,
    *,
    method: str = "auto",
    dev: TextSource | None = None,
    boost: StrPath | None = None,
    normalize: bool = True,
    jobs: int | None = None,
    **parameters: float,
) -> VoskAdaptation:
    """Copy a Vosk model, with its language model adapted to a text.

    ``Gr.fst`` is adapted, and ``rescore/G.carpa`` if there is one; of a model with a static graph,
    only that.

    Args:
        model: The folder of the Vosk model.
        text: The domain's text, as for `adapt`. With `boost`, it may be ``()``.
        output: The folder to write.
        method: How to adapt, as for `adapt`.
        dev: Held-out text to tune on.
        boost: A file of phrases to raise, one a line.
        normalize: Whether to bring raw text to the model's conventions.
        jobs: The number of cores to use. By default, all.
        **parameters: Fixed values for parameters of the method.

    Returns:
        How each file was adapted, and the words that the model cannot recognise.

    Raises:
        InputError: `model` is no Vosk model that can be adapted, or a text cannot be read.
        LmadaptError: There is nothing to adapt to, or `output` would overwrite an input.

    Example:
        >>> import lmadapt_asr as asr
        >>> asr.compile(asr.train("lattices/text", order=2), "small/graph/Gr.fst")  # A stand-in.
        >>> _ = Path("small/graph/Gr.words.txt").rename("small/graph/words.txt")
        >>> text = Corpus.from_lines(["ease the main sheet", "hoist the jib", "ease the kedge"])
        >>> vosk("small", text, "adapted", method="interpolate", jobs=1).missing_words
        {'kedge': 1}
    """
    source = Path(model)
    graph = _graph_folder(source)
    is_static = (source / graph / "HCLG.fst").exists()
    has_text = not isinstance(text, list | tuple) or bool(text)
    if not has_text and boost is None:
        raise LmadaptError("Give domain text, or phrases with --boost.")
    refuse_overwriting(output, model, text, dev, boost)
    refuse_output_in_text(output, text, dev)
    with output_directory(output, MISSING_WORDS, copy_of=source) as directory:
        grammar = None if is_static else LookaheadGrammar.read(source / graph / "Gr.fst", jobs)
        symbols = grammar.symbols if grammar else SymbolTable.read(source / graph / "words.txt")
        can_recognise = grammar.can_recognise if grammar else symbols.labels.__contains__
        lexicon = Vocabulary(filter(can_recognise, symbols.labels))
        boosted = [] if boost is None else _words_to_boost(boost, lexicon, normalize)
        domain = read_domain_text(text, lexicon, normalize=normalize) if has_text else None
        held_out = None if dev is None else read_domain_text(dev, lexicon, normalize=normalize)
        known, missing = ([], {}) if domain is None else _split_words(domain, can_recognise)
        adapted: dict[str, Adaptation] = {}

        def adapt_file(name: str, background: BackoffModel) -> BackoffModel:
            result = adapt(
                with_words(background, [*known, *boosted]),
                () if domain is None else domain,
                method=method,
                dev=held_out,
                boost=boost,
                backoff_only=True,
                normalize=normalize,
                jobs=jobs,
                **parameters,  # type: ignore[arg-type]
            )
            # No word can be added to a compiled lexicon.
            notes = [note for note in result.notes if "--add-words" not in note]
            adapted[name] = replace(result, notes=notes)
            return require_backoff(result.model, "Vosk")

        name = (graph / "Gr.fst").as_posix()
        copy_contents(source, directory, [_CARPA] if is_static else [_CARPA, _SUBTRACTED, name])
        if grammar:
            first_pass = adapt_file(name, grammar.model)
            grammar.write(first_pass, directory / graph, jobs)
        if (source / _CARPA).exists():
            large = adapt_file(_CARPA, read_carpa(source / _CARPA, symbols, jobs))
            write_carpa(large, symbols, directory / _CARPA)
            if grammar:  # Vosk takes this grammar's costs out, so it must be the first pass's.
                symbols.add(BACKOFF_SYMBOL)
                write_fst(compile_grammar(first_pass, symbols, jobs), directory / _SUBTRACTED)
        write_lines(directory / MISSING_WORDS, (f"{word} {n}" for word, n in missing.items()))
    return VoskAdaptation(adapted, missing, _notes(source, is_static))


def _graph_folder(model: Path) -> Path:
    """Where the graph is within `model`: old models have no folders."""
    graph = Path("graph" if (model / "graph").is_dir() else "")
    if (model / graph / "HCLG.fst").exists():
        if not (model / _CARPA).exists():
            remedy = (
                "Take a model that has graph/Gr.fst, as the small and the lgraph ones do, or one "
                "with a rescore folder; or rebuild the graph with Kaldi's utils/mkgraph.sh."
            )
            raise InputError(model, _STATIC, remedy)
    elif not (model / graph / "Gr.fst").exists():
        remedy = "Give the unpacked folder that holds am, conf and graph."
        raise InputError(model, "is not a Vosk model: it has no graph/Gr.fst or HCLG.fst", remedy)
    return graph


def _words_to_boost(path: StrPath, lexicon: Vocabulary, normalize: bool) -> list[str]:
    """The words of the phrases in `path`. The lexicon must have them; the grammar need not."""
    phrases = [*read_phrases(path)]
    phrases = normalize_phrases(phrases, lexicon) if normalize else phrases
    words = [*dict.fromkeys(split_fields(" ".join(phrases)))]
    if missing := [word for word in words if word not in lexicon]:
        cause = f"has words outside the model's compiled lexicon: {some_of(missing)}"
        remedy = "Write them as words that the model has, or rebuild the graph with Kaldi."
        raise InputError(path, cause, remedy)
    return words


def _split_words(text: Corpus, is_known: Callable[[str], bool]) -> tuple[list[str], dict[str, int]]:
    """The known words of `text`, and the counts of the others."""
    counts = text.word_counts()
    counts[: EOS + 1] = 0
    used = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    words = {text.vocabulary.words[word]: int(counts[word]) for word in used}
    return [*filter(is_known, words)], {w: n for w, n in words.items() if not is_known(w)}


def _notes(model: Path, is_static: bool) -> list[str]:
    notes = []
    if is_static:
        notes.append(
            f"The model {_STATIC}. So only its rescoring is adapted, which chooses among the "
            "phrases that the first pass finds."
        )
    if (model / "rnnlm").is_dir():
        notes.append("Its rnnlm is not adapted, and weakens the effect. Try removing that folder.")
    return notes
