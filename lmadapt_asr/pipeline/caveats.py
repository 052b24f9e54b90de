"""What a reader must know before believing the figures of `run`."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from lmadapt_asr.adaptation.boost import read_phrases
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.references import match_references
from lmadapt_asr.data.text_files import text_files
from lmadapt_asr.errors import some_of
from lmadapt_asr.pipeline.overlap import references_in
from lmadapt_asr.pipeline.plan import Adapting
from lmadapt_asr.pipeline.steps import Steps, reading_settings
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import EOS

log = logging.getLogger(__name__)

_CONSEQUENCES = {
    "test": "The model has read the answers, so the WER after adaptation is lower than it will be "
    "on new speech. For an honest figure, take them out of the text.",
    "dev": "What is tuned on them trusts the text too much. Take them out of the text.",
}


@dataclass(frozen=True)
class Caveats:
    """What a reader must know before believing the figures of `run`.

    Attributes:
        warnings: Each as a few sentences.
        references_in_text: The ids of references that the domain's text holds, under ``test`` and
            ``dev``.
        of_the_gain: What must be said wherever a gain is; empty if nothing.

    Example:
        >>> Caveats(references_in_text={"test": ["u7"]}).references_in_text["test"]
        ['u7']
    """

    warnings: Sequence[str] = ()
    references_in_text: Mapping[str, Sequence[str]] = field(default_factory=dict)
    of_the_gain: str = ""


def find_caveats(steps: Steps) -> Caveats:
    """Look at the text and the adapted model, and warn."""
    settings = steps.plan.adapting
    parts = {"test": steps.test.references, "dev": steps.dev.references if steps.dev else None}
    references = {name: each for name, each in parts.items() if each}

    def search() -> dict[str, list[str]]:
        with _quiet("lmadapt_asr.data"):  # Scoring says how they are read.
            said = {x: match_references(each, steps.vocabulary) for x, each in references.items()}
        text = Corpus.joined(domain_texts(steps))
        return {name: references_in(text, each) for name, each in said.items()}

    found: dict[str, list[str]] = {}
    if references:
        found = steps.experiment.stage(
            "overlap", [*_text_inputs(steps), references], [], search
        ).result
    place = "the domain text" + " or the phrases to boost" * bool(settings.boost)
    facts = {
        name: f"{len(keys):,} of {len(references[name]):,} {'dev ' * (name == 'dev')}references "
        f"are in {place}"
        for name, keys in found.items()
        if keys
    }
    warnings = [f"{facts[x]} ({some_of(found[x], 3)}). {_CONSEQUENCES[x]}" for x in facts]
    warnings += [] if steps.plan.redecode else _beyond_rescoring(steps, settings)
    for warning in warnings:
        log.warning("%s", warning)
    return Caveats(warnings, found, facts.get("test", ""))


def domain_texts(steps: Steps) -> list[Corpus]:
    """Any phrases to boost, and then any text, as adaptation read them."""
    settings = steps.plan.adapting
    with _quiet("lmadapt_asr.data"):  # Adapting says how they are read.
        texts = [Corpus.from_lines(read_phrases(settings.boost))] if settings.boost else []
        if settings.text:
            texts += [read_domain_text(settings.text, steps.speller, normalize=settings.normalize)]
    return texts


def _text_inputs(steps: Steps) -> list[object]:
    """What `domain_texts` depends on."""
    settings = steps.plan.adapting
    reading = [steps.background_input, settings.boost, settings.normalize]
    return [[*reading, *reading_settings()], [text_files(text) for text in settings.text]]


def _beyond_rescoring(steps: Steps, settings: Adapting) -> Iterator[str]:
    if settings.add_words:
        known = steps.vocabulary
        if added := [w for w in steps.adapted.vocabulary.words[EOS + 1 :] if w not in known]:
            yield (
                f"The added words ({some_of(added)}) cannot appear in these transcripts: "
                "rescoring only chooses among the words of the first pass. Pass --redecode."
            )
    if settings.boost:
        yield (
            "A boosted phrase can appear only where the first pass had it in its lattice. "
            "Pass --redecode to search for the phrases anew."
        )


@contextmanager
def _quiet(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
