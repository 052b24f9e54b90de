"""`vosk`: adapt a Vosk model's language models, add words to it, and keep the rest of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from lmadapt_asr._internal.files import (
    StrPath,
    output_directory,
    refuse_output_in_text,
    refuse_overwriting,
    write_lines,
)
from lmadapt_asr.adaptation.adapt import adapt
from lmadapt_asr.adaptation.model_written import writer_of
from lmadapt_asr.adaptation.new_words import with_words
from lmadapt_asr.adaptation.task import Adaptation
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.text_source import TextSource, resolved
from lmadapt_asr.decoders.vosk.editing import ADDED_WORDS, ModelCopy
from lmadapt_asr.decoders.vosk.folder import CARPA, RNNLM, STATIC, ModelFolder
from lmadapt_asr.decoders.vosk.pronouncing.pronouncer import PronunciationSources
from lmadapt_asr.decoders.vosk.text_words import counted_words, words_to_boost
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.lm.formats.storage import require_backoff
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.text.fit import require_fit
from lmadapt_asr.text.vocabulary import Vocabulary

MISSING_WORDS = "missing_words.txt"
_WORDS_SHOWN = 20


@dataclass(frozen=True)
class VoskAdaptation:
    """What `vosk` did.

    Attributes:
        adapted: How each file of the model was adapted, by its path.
        missing_words: Words of the text that the model cannot recognise, with their counts,
            commonest first.
        notes: What else to know, a line each.
        added_words: The words that were put into the graph, with their pronunciations.

    Example:
        >>> VoskAdaptation({}, {"kedge": 2}, []).as_dict()["missing_words"]
        {'kedge': 2}
    """

    adapted: Mapping[str, Adaptation]
    missing_words: Mapping[str, int]
    notes: Sequence[str]
    added_words: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def as_dict(self) -> dict[str, object]:
        """What ``--json`` prints."""
        adapted = {name: adaptation.as_dict() for name, adaptation in self.adapted.items()}
        return {
            "adapted": adapted,
            "missing_words": dict(self.missing_words),
            "notes": [*self.notes],
            "added_words": {word: [*said] for word, said in self.added_words.items()},
        }

    def __str__(self) -> str:
        return "\n".join([*(f"{name}: {each}" for name, each in self.adapted.items()), *self.notes])


def vosk(
    model: StrPath,
    text: TextSource,
    output: StrPath,
    *,
    method: str = "auto",
    dev: TextSource | None = None,
    boost: StrPath | None = None,
    add_words: bool = False,
    lexicon: StrPath | None = None,
    sounds_like: StrPath | None = None,
    neural: StrPath | None = None,
    neural_tokens: int | None = None,
    normalize: bool = True,
    jobs: int | None = None,
    **parameters: float,
) -> VoskAdaptation:
    """Copy a Vosk model, with its language model adapted to a text.

    ``Gr.fst`` is adapted, and ``rescore/G.carpa`` if there is one; of a model with a static graph,
    only that.

    Args:
        model: The folder of the Vosk model.
        text: The domain's text, as for `adapt`. With `boost` or `sounds_like`, it may be ``()``.
        output: The folder to write.
        method: How to adapt, as for `adapt`.
        dev: Held-out text to tune on.
        boost: A file of phrases to raise, one a line.
        add_words: Whether the new words of `text` and `boost` are put into ``HCLr.fst``.
        lexicon: Their pronunciations. Others come from CMUdict, if the model is English, or are
            guessed from the model's own words.
        sounds_like: A file of words to add: on each line a word, a tab, and known words that
            sound like it. It implies `add_words`.
        neural: A causal model that writes more text like `text`, as for `adapt`.
        neural_tokens: How many tokens it writes.
        normalize: Whether to bring raw text to the model's conventions.
        jobs: The number of cores to use. By default, all.
        **parameters: Fixed values for parameters of the method.

    Returns:
        How each file was adapted, and which words were added or are still missing.

    Raises:
        InputError: `model` is no Vosk model that can be adapted, or a text cannot be read.
        LmadaptError: There is nothing to adapt to, or `output` would overwrite an input.

    Example:
        >>> from pathlib import Path
        >>> import lmadapt_asr as asr
        >>> asr.compile(asr.train("lattices/text", order=2), "small/graph/Gr.fst")  # A stand-in.
        >>> _ = Path("small/graph/Gr.words.txt").rename("small/graph/words.txt")
        >>> text = ["ease the main sheet", "hoist the jib", "ease the kedge"]
        >>> vosk("small", text, "adapted", method="interpolate", jobs=1).missing_words
        {'kedge': 1}
    """
    source, text = ModelFolder.open(model), resolved(text)
    source.require_background()
    add_words = add_words or sounds_like is not None
    if not text and boost is None and sounds_like is None:
        raise LmadaptError("Give domain text, or phrases with --boost.")
    if lexicon is not None and not add_words:
        raise LmadaptError("--lexicon gives the pronunciations of new words: pass --add-words too.")
    writer_of(neural, neural_tokens, method == "auto" and bool(text), jobs)  # Or refuses them.
    refuse_overwriting(output, model, text, dev, boost, lexicon, sounds_like, neural)
    refuse_output_in_text(output, text, dev)
    with output_directory(output, MISSING_WORDS, copy_of=source.path) as directory:
        copy = ModelCopy(source, directory, jobs)
        vocabulary = Vocabulary(copy.words())
        sources = PronunciationSources.read(lexicon, sounds_like, vocabulary, normalize)
        if sources.likenesses:  # Or the text's normaliser might take these words apart.
            vocabulary = Vocabulary([*vocabulary.words, *(x.word for x in sources.likenesses)])
        boosted = words_to_boost(boost, vocabulary, normalize)
        domain = read_domain_text(text, vocabulary, normalize=normalize) if text else None
        held_out = None if dev is None else read_domain_text(dev, vocabulary, normalize=normalize)
        counts = {} if domain is None else counted_words(domain)
        wanted = [*dict.fromkeys([*counts, *boosted])]
        added: dict[str, list[str]] = {}
        notes: list[str] = []
        if add_words:
            if domain is not None:
                require_fit(domain, vocabulary, "the text", adds_words=True)
            added, notes = copy.add_words(wanted, sources)
        if lacking := [word for word in boosted if not copy.can_recognise(word)]:
            cause = f"has words that the model cannot recognise: {some_of(lacking)}"
            raise InputError(str(boost), cause, _remedy(source, add_words))
        adapted: dict[str, Adaptation] = {}

        def adapt_file(name: str, background: BackoffModel) -> BackoffModel:
            background = with_words(background, filter(copy.can_recognise, [*wanted, *added]))
            if domain is None and boost is None and held_out is None and not parameters:
                return background
            result = adapt(
                background,
                () if domain is None else domain,
                method=method,
                dev=held_out,
                boost=boost,
                neural=neural,
                neural_tokens=neural_tokens,
                backoff_only=True,
                normalize=normalize,
                jobs=jobs,
                **parameters,  # type: ignore[arg-type]
            )
            # What to do about unknown words depends on the model, and is said below.
            adapted[name] = replace(
                result, notes=[x for x in result.notes if "--add-words" not in x]
            )
            return require_backoff(result.model, "Vosk")

        name, large = source.name_of(source.graph / "Gr.fst"), copy.rescoring_model()
        first_pass = adapt_file(name, copy.grammar.model) if copy.grammar else None
        copy.write(first_pass, adapt_file(CARPA, large) if large else None)
        missing = {word: count for word, count in counts.items() if not copy.can_recognise(word)}
        write_lines(directory / MISSING_WORDS, (f"{word} {n}" for word, n in missing.items()))
    if added:
        notes.append(f"Their pronunciations are in {ADDED_WORDS}.")
    if added and not adapted:
        notes.append("With no text they are as rare as most words. --boost raises them.")
    notes += _notes_on_kind(source) + _notes_on_missing([*missing], copy, add_words)
    return VoskAdaptation(adapted, missing, notes, added)


def _remedy(model: ModelFolder, add_words: bool) -> str:
    if model.is_static:
        return "Write them as words that the model has, or rebuild the graph with Kaldi."
    if add_words:
        return "Say how they sound, with --sounds-like or --lexicon."
    return "Pass --add-words to add them."


def _notes_on_kind(model: ModelFolder) -> list[str]:
    notes = []
    if model.is_static:
        notes.append(
            f"The model {STATIC}. So only its rescoring is adapted, which chooses among the "
            "phrases that the first pass finds."
        )
    elif (model.graph / "HCLG.fst").exists():
        notes.append("HCLG.fst holds the old grammar, and is left out. Vosk will use Gr.fst.")
    if model.has(RNNLM):
        notes.append("Its rnnlm is not adapted, and weakens the effect. Try removing that folder.")
    return notes


def _notes_on_missing(words: list[str], copy: ModelCopy, add_words: bool) -> list[str]:
    notes = []
    if unlabelled := [word for word in words if word in copy.symbols.labels]:
        notes.append(
            f"{len(unlabelled):,} words of the text are in words.txt, but the old grammar lacks "
            f"them, and no graph/relabel gives their labels: {some_of(unlabelled, _WORDS_SHOWN)}."
        )
    if unknown := [word for word in words if word not in copy.symbols.labels]:
        notes.append(
            f"{len(unknown):,} words of the text are outside the model's compiled lexicon, and "
            f"cannot be recognised: {some_of(unknown, _WORDS_SHOWN)}."
        )
    if words:
        notes.append(f"They are all in {MISSING_WORDS}. {_remedy(copy.source, add_words)}")
    return notes
