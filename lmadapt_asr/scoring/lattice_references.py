"""References for the utterances of lattices, from transcripts that may be cut at other places."""

from __future__ import annotations

from lmadapt_asr.data.plain_lines import PlainLines
from lmadapt_asr.data.transcript_file import from_lines, words_of
from lmadapt_asr.data.transcripts import Transcripts, TranscriptSource
from lmadapt_asr.errors import InputError
from lmadapt_asr.scoring.pairing import text_of
from lmadapt_asr.scoring.score import align
from lmadapt_asr.scoring.sides import Given, paired


class References:
    """They are read at once, so that a fault in them is found before any work."""

    def __init__(self, source: TranscriptSource) -> None:
        self._given = Given(source, "reference")
        self.path = self._given.path

    @property
    def are_keyed_text(self) -> bool:
        """Whether they are Kaldi text or the like, which says nothing of its recordings."""
        side = self._given.side
        return bool(side.has_ids) if isinstance(side, PlainLines) else side.is_exact

    def by_their_own_ids(self) -> Transcripts:
        side = self._given.side
        return (from_lines(side, True) if isinstance(side, PlainLines) else side).words()

    def for_utterances(self, heard: Transcripts) -> Transcripts:
        """By the ids of `heard`, where it has the same speech; and otherwise by their own.

        A recording's words are shared out among its utterances by their alignment with `heard`.
        """
        try:
            said, _, pairs = paired(self._given, Given(heard, "hypothesis"), None)
        except InputError as error:
            if "--pair" not in error.remedy:
                raise
            remedy = f"Start each line with the id of its utterance, as in {next(iter(heard))}."
            raise InputError(self.path, "does not pair with the lattices", remedy) from None
        found: dict[str, list[str]] = {}
        for pair in pairs:
            words = words_of(text_of(said, pair.said))
            keys = [key for key in pair.heard if key in heard]
            if len(keys) < 2:
                found |= {(keys or pair.said)[0]: words} if words or keys or not pair.heard else {}
                continue
            # With the sides swapped, the alignment is cut where `heard` is.
            parts = align({x: heard[x] for x in keys}, {"": words}, style="kaldi", pair="whole")
            for key, part in parts.items():
                found[key] = [step.hypothesis for step in part.steps if step.hypothesis]
        return found
