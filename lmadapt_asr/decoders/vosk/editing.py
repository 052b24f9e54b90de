"""Write a copy of a Vosk model with other words and other language models."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lmadapt_asr._internal.files import read_lines, write_lines
from lmadapt_asr.decoders.vosk.folder import (
    CARPA,
    RNNLM,
    STATIC,
    SUBTRACTED,
    FixedLexiconError,
    ModelFolder,
)
from lmadapt_asr.decoders.vosk.graft.contexts import Contexts
from lmadapt_asr.decoders.vosk.graft.hcl import Hcl
from lmadapt_asr.decoders.vosk.graft.phones import Sounds, in_places
from lmadapt_asr.decoders.vosk.graft.splice import graft
from lmadapt_asr.decoders.vosk.graft.word_paths import recover_lexicon
from lmadapt_asr.decoders.vosk.graph import LookaheadGrammar
from lmadapt_asr.decoders.vosk.pronouncing.pronouncer import Pronouncer, PronunciationSources
from lmadapt_asr.lm.formats.carpa import read_carpa, write_carpa
from lmadapt_asr.lm.formats.copying import copy_contents
from lmadapt_asr.lm.formats.fst.compiler import compile_grammar
from lmadapt_asr.lm.formats.fst.lookahead_type import write_lookahead_fst
from lmadapt_asr.lm.formats.fst.transducer import write_fst
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.text.symbols import BACKOFF_SYMBOL, SymbolTable
from lmadapt_asr.text.vocabulary import MARKER_SPELLINGS, is_auxiliary_symbol

ADDED_WORDS = "added_words.txt"


class ModelCopy:
    """Starts as all of `source` that will not change. `write` completes it."""

    def __init__(self, source: ModelFolder, directory: Path, jobs: int | None = None) -> None:
        self.source, self._jobs = source, jobs
        self.grammar = None
        replaced = [CARPA]
        if source.is_static:
            self.symbols = SymbolTable.read(source.graph / "words.txt")
        else:
            self.grammar = LookaheadGrammar.read(source.graph / "Gr.fst", jobs)
            self.symbols = self.grammar.symbols
            # Vosk would take HCLG.fst, with the old grammar in it, before the two halves.
            graphs = (source.graph / name for name in ("Gr.fst", "HCLG.fst"))
            replaced += [SUBTRACTED, *map(source.name_of, graphs)]
        copy_contents(source.path, directory, replaced)
        self.folder = ModelFolder(directory)

    def can_recognise(self, word: str) -> bool:
        if self.grammar:
            return self.grammar.can_recognise(word)
        return word in self.symbols.labels and not is_auxiliary_symbol(word)

    def words(self) -> list[str]:
        return list(filter(self.can_recognise, self.symbols.labels))

    def rescoring_model(self) -> BackoffModel | None:
        has_one = self.source.has(CARPA)
        return read_carpa(self.source.path / CARPA, self.symbols, self._jobs) if has_one else None

    def add_words(
        self, words: Sequence[str], sources: PronunciationSources
    ) -> tuple[dict[str, list[str]], list[str]]:
        """Put into HCLr.fst those of `words` that it lacks. Returns how they sound, and notes."""
        grammar = self._require_open_lexicon()
        words = [word for word in words if not self.can_recognise(word)]
        words = [x for x in words if x not in MARKER_SPELLINGS and not is_auxiliary_symbol(x)]
        if not words and not sources.likenesses:
            return {}, []
        hcl = Hcl.read(self.source)
        lexicon = recover_lexicon(hcl, grammar.input_of[self.symbols.unknown_labels()].tolist())
        first_form = hcl.phones.first_form.tolist()

        def sounds_of(word: str) -> list[Sounds]:
            return [
                tuple(first_form[x] for x in said) for said in lexicon.of(grammar.input_label(word))
            ]

        pronouncer = Pronouncer(self.words(), sounds_of, hcl.phones.names, self._jobs)
        found = {
            word: fresh
            for word, said in pronouncer.pronounce(words, sources).items()
            if (fresh := [x for x in dict.fromkeys(said) if x not in sounds_of(word)])
        }
        if not found:
            return {}, pronouncer.notes
        # In the order of their sounds, the words that a state leads to have labels in a row.
        new = sorted(
            (word for word in found if not self.can_recognise(word)), key=found.__getitem__
        )
        first = max(len(self.symbols), grammar.input_of.max() + 1, hcl.graph.intervals.max())
        self.grammar = grammar.with_labels({word: int(first) + i for i, word in enumerate(new)})
        self.symbols, label_of = self.grammar.symbols, self.grammar.input_label
        entries = [(label_of(word), in_places(x)) for word, said in found.items() for x in said]
        contexts = Contexts(hcl, self._tree())
        graph, windows = graft(hcl, lexicon, contexts, entries)
        write_lookahead_fst(graph, self.folder.graph / "HCLr.fst")

        added = {word: [*map(hcl.phones.spelt, said)] for word, said in found.items()}
        record = self.folder.path / ADDED_WORDS
        earlier = [*read_lines(record)] if record.exists() else []
        write_lines(record, [*earlier, *(f"{w} {x}" for w, said in added.items() for x in said)])
        notes = pronouncer.notes
        if not contexts.uses_tree and (unseen := np.mean(~contexts.is_seen(windows))):
            notes.append(
                f"With no tree, {unseen:.1%} of the contexts of their phones, which the graph "
                "lacks, take the HMMs of the likest that it has."
            )
        return added, notes

    def _require_open_lexicon(self) -> LookaheadGrammar:
        """Stop if words cannot be added to a model of this kind."""
        if self.grammar is None:
            remedy = "To add words, take a model that has graph/HCLr.fst and graph/Gr.fst."
            raise FixedLexiconError(self.source.path, STATIC, remedy)
        if self.source.has(RNNLM):
            remedy = "To add words, remove that folder."
            raise FixedLexiconError(self.source.path, "has an rnnlm, whose words are fixed", remedy)
        return self.grammar

    def write(self, first_pass: BackoffModel | None, rescoring: BackoffModel | None) -> None:
        """Put in the grammar and G.carpa, so far as the model has them."""
        if self.grammar and first_pass:
            self.grammar.write(first_pass, self.folder.graph, self._jobs)
        if rescoring:
            write_carpa(rescoring, self.symbols, self.folder.path / CARPA)
            if first_pass:  # Vosk takes this grammar's costs out, so it must be the first pass's.
                self.symbols.add(BACKOFF_SYMBOL)
                subtracted = compile_grammar(first_pass, self.symbols, self._jobs)
                write_fst(subtracted, self.folder.path / SUBTRACTED)

    def _tree(self) -> Path | None:
        folders = self.source.acoustic_model.parent, self.source.graph, self.source.path
        return next(filter(Path.is_file, (folder / "tree" for folder in folders)), None)
