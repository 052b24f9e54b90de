"""Take each new word's pronunciation from the best source that has one."""

from __future__ import annotations

import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, product
from typing import TypeAlias

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.decoders.vosk.graft.phones import Sounds
from lmadapt_asr.decoders.vosk.pronouncing.guesser import Guesser
from lmadapt_asr.decoders.vosk.pronouncing.phone_names import learn_names, phone_called, translated
from lmadapt_asr.decoders.vosk.pronouncing.sounds_like import Likeness, read_sounds_like, spelt_as
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.text.lexicon import NOT_SPEECH, Lexicon, LexiconFile, cmudict, read_lexicon
from lmadapt_asr.text.vocabulary import Vocabulary

Pronunciations: TypeAlias = dict[str, list[Sounds]]

_MOST_VARIANTS = 16
"""Of a line of --sounds-like, whose words may each have several."""
_ENGLISH_WORDS = 200
"""A model that shares fewer with CMUdict cannot be told to be English."""
_FEWEST_TO_LEARN_FROM, _MOST_TO_LEARN_FROM = 100, 100_000
_MOST_HELD_OUT, _HELD_OUT_SHARE = 1000, 0.05
_PHONES_SHOWN = 100


@dataclass(frozen=True)
class PronunciationSources:
    """What the user knows of how words are said."""

    likenesses: Sequence[Likeness] = ()
    lexicon: LexiconFile | None = None
    """Its phones must be the model's."""
    offered: Lexicon | None = None
    """Made with no thought of this model, so used only where its phones can be told."""

    @classmethod
    def read(
        cls,
        lexicon: StrPath | None,
        sounds_like: StrPath | None,
        known: Vocabulary,
        normalize: bool,
    ) -> PronunciationSources:
        likenesses = () if sounds_like is None else read_sounds_like(sounds_like, known, normalize)
        return cls(likenesses, None if lexicon is None else read_lexicon(lexicon))


class Pronouncer:
    """`sounds_of` gives the pronunciations of the model's `words`, and `names` its phones'."""

    def __init__(
        self,
        words: Sequence[str],
        sounds_of: Callable[[str], Sequence[Sounds]],
        names: Mapping[int, str],
        jobs: int | None = None,
    ) -> None:
        self._words, self._sounds_of, self._jobs = words, sounds_of, jobs
        self._own_names = {name: phone for phone, name in names.items()}
        self.notes: list[str] = []

    def pronounce(self, words: Sequence[str], sources: PronunciationSources) -> Pronunciations:
        """Those of `words` that can be said, and all the words of ``--sounds-like``."""
        found = self._by_likeness(spelt_as(sources.likenesses, words))
        self._note(found, "by --sounds-like")
        lookups: dict[str, Callable[[list[str]], Pronunciations]] = {
            "by the lexicon": lambda rest: self._from_lexicon(rest, sources.lexicon),
            "as when they were adapted": lambda rest: self._from_offered(rest, sources.offered),
            "by CMUdict": self._from_cmudict,
            "by a guess from the spelling": self._guessed,
        }
        for source, look_up in lookups.items():
            if rest := [word for word in words if word not in found]:
                found |= (more := look_up(rest))
                self._note(more, source)
        return found

    def _note(self, found: Pronunciations, source: str) -> None:
        if found:
            self.notes.append(f"Added {len(found):,} words, said {source}: {some_of([*found])}.")

    def _by_likeness(self, likenesses: Sequence[Likeness]) -> Pronunciations:
        found: Pronunciations = {}
        for word, like in likenesses:
            if silent := [each for each in like if not self._sounds_of(each)]:
                cause = f"The model's graph has no pronunciation of {some_of(silent)}"
                raise LmadaptError(f"{cause}. Give other words that sound like {word}.")
            for parts in islice(product(*map(self._sounds_of, like)), _MOST_VARIANTS):
                found.setdefault(word, []).append(tuple(chain.from_iterable(parts)))
        return found

    def _from_lexicon(self, words: list[str], lexicon: LexiconFile | None) -> Pronunciations:
        if lexicon is None:
            return {}
        given, phone_of = _looked_up(words, lexicon), self._own_names
        used = dict.fromkeys(" ".join(chain.from_iterable(given.values())).split())
        if not used.keys() <= phone_of.keys():
            learnt = learn_names(lexicon, self._words, self._sounds_of)
            phone_of = self._cmudict_names | phone_of | learnt
        if foreign := [name for name in used if not phone_called(name, phone_of)]:
            remedy = (
                f"Its phones are {some_of([*self._own_names], _PHONES_SHOWN)}. To use other names, "
                "list some words that the model has as well; or use --sounds-like."
            )
            line = lexicon.line_of_phone[foreign[0].rstrip("012")]
            raise InputError(
                lexicon.path, f"the model has no phone {some_of(foreign)}", remedy, line
            )
        return _in_phones(given, phone_of)

    def _from_offered(self, words: list[str], offered: Lexicon | None) -> Pronunciations:
        given = _looked_up(words, offered or {})
        return _in_phones(given, self._cmudict_names | self._own_names) if given else {}

    def _from_cmudict(self, words: list[str]) -> Pronunciations:
        names = self._cmudict_names
        return _in_phones(_looked_up(words, cmudict()), names) if names else {}

    @cached_property
    def _cmudict_names(self) -> dict[str, int]:
        return learn_names(cmudict(), self._words, self._sounds_of, _ENGLISH_WORDS)

    def _guessed(self, words: list[str]) -> Pronunciations:
        known = [word for word in self._words if not NOT_SPEECH.fullmatch(word)]
        known = random.Random(0).sample(known, min(len(known), _MOST_TO_LEARN_FROM))
        lexicon = {word: said for word in known if (said := self._sounds_of(word))}
        if len(lexicon) < _FEWEST_TO_LEARN_FROM:
            self.notes.append(f"From the model's {len(lexicon)} words no guess can be learnt.")
            return {}
        count = min(_MOST_HELD_OUT, int(_HELD_OUT_SHARE * len(lexicon)))
        held_out = {word: lexicon.pop(word) for word in [*lexicon][:count]}
        guesser = Guesser(lexicon, self._jobs)
        right = sum(said in held_out[word] for word, said in guesser.guess([*held_out]).items())
        self.notes.append(
            f"Guesses are learnt from {len(lexicon):,} of the model's words. Of {count:,} others, "
            f"they get {right / count:.1%} wholly right."
        )
        return {word: [said] for word, said in guesser.guess(words).items()}


def _looked_up(words: list[str], lexicon: Lexicon) -> Lexicon:
    folded = {word.lower(): variants for word, variants in lexicon.items()}
    return {word: own for word in words if (own := lexicon.get(word) or folded.get(word.lower()))}


def _in_phones(lexicon: Lexicon, phone_of: Mapping[str, int]) -> Pronunciations:
    return {word: own for word, said in lexicon.items() if (own := translated(said, phone_of))}
