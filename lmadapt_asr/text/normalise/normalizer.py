"""Bring text to the conventions of a vocabulary, if it is not in them already."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import compress

import numpy as np

from lmadapt_asr._internal.files import split_fields
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.normalise import english
from lmadapt_asr.text.normalise.conventions import Conventions, has_dotless_i, is_tag, listing
from lmadapt_asr.text.normalise.language import without_region
from lmadapt_asr.text.normalise.name_lists import as_list
from lmadapt_asr.text.normalise.prose import normalize_prose
from lmadapt_asr.text.normalise.segmenter import Segmenter, WordScorer
from lmadapt_asr.text.normalise.speller import Speller
from lmadapt_asr.text.normalise.utterance_ids import utterance_ids
from lmadapt_asr.text.pieces import text_marking, vocabulary_marking
from lmadapt_asr.text.scripts import WORD_END
from lmadapt_asr.text.vocabulary import EOS, MARKERS, Vocabulary

_PROSE_SHARE = 0.005
"""Text is prose if this share of its tokens show it. In real prose a tenth or more do."""
_MISCASED_SHARE = 0.05
"""Under a vocabulary of mixed case, some unknown words differ from known ones by chance."""
_ENGLISH_SHARE = 0.05
_TOO_SHORT_TO_TELL = 50

_PUNCTUATION = ',;:?!"“”„«»()…—。，、！？،؟।॥۔։።'
_ATTACHED = re.compile(rf"{WORD_END}[{_PUNCTUATION}]+\W*$|^\W*[{_PUNCTUATION}]\w|\w[。，、！？]")
_ALONE = re.compile(rf"[.{_PUNCTUATION}]+")
_NUMERAL = re.compile(r"[$£€]?\d[\d,.:]*(?:%|st|nd|rd|th)?")
_OTHER_NUMERAL = re.compile(r"[^a-zA-Z_]*\d[^a-zA-Z_]*")
"""Korean and Japanese put no space after a number."""
_JOINED = re.compile(r"[^\W\d_]+(?:['’-][^\W\d_]+)+")
_ANY_SIGN = re.compile(rf"[.\d{_PUNCTUATION}]")
_OTHER_SPACES = "\f\v\x85\xa0\u2002\u2003\u2007\u2009\u200a\u2028\u2029\u202f\u3000"


def normalize_phrases(phrases: Sequence[str], vocabulary: Vocabulary) -> list[str]:
    """Each of `phrases` in the words that it would have as a line of prose; "" if it has none.

    A list may be too short to show that it is prose, so each phrase is judged by itself: one that
    `vocabulary` can write as it stands is left alone. No word is taken for an id or a list number.

    >>> normalize_phrases(["iPhone 15 Pro", "Chest pain.", "?"], Vocabulary(["the", "pain"]))
    ['iphone fifteen pro', 'chest pain', '']
    """
    normalizer = Normalizer(vocabulary)
    conventions, segmenter = normalizer.conventions, normalizer.segmenter
    counts = Counter(word for phrase in phrases for word in phrase.split())
    # A list has no running text to tell its language by, so its length says nothing.
    is_english = normalizer.is_english(counts) or normalizer.is_english({"": 1})
    speller = normalizer.speller(is_english)
    are_pieces = vocabulary_marking(vocabulary) is not None

    def normalized(phrase: str) -> list[str]:
        words = split_fields(phrase)
        if are_pieces or conventions.words.issuperset(words):
            return words
        if conventions.holds_prose:
            return [conventions.respell(word) for word in phrase.split()]
        words = speller.read_all(phrase.split())
        unsplit = segmenter.wanted(Counter(words))
        return [each for w in words for each in (segmenter.split(w) if w in unsplit else [w])]

    return [" ".join(w for w in normalized(phrase) if w != MARKERS[EOS]) for phrase in phrases]


class Normalizer:
    """Brings one text after another to the conventions of a vocabulary, or of a model's.

    Unless it `splits`, scripts that have no spaces are left as they are written.
    """

    def __init__(self, target: WordScorer | Vocabulary | None, *, splits: bool = True) -> None:
        if target is None or isinstance(target, Vocabulary):
            vocabulary, model = target, None
        else:
            vocabulary, model = target.vocabulary, target
        self.conventions = conventions = Conventions(vocabulary)
        self.segmenter, self._splits = Segmenter(conventions, model), splits
        self.speller = cache(lambda is_english: Speller(conventions, is_english))

    def are_prose(self, texts: Sequence[Corpus]) -> list[bool]:
        """Which of `texts` are too short to judge alone, and are prose when taken together."""
        are_short = [text.words < _TOO_SHORT_TO_TELL for text in texts]
        if sum(are_short) < 2:
            return [False] * len(texts)
        counts = _counts(whole := Corpus.joined([*compress(texts, are_short)]))
        unknown = {word: n for word, n in counts.items() if word not in self.conventions.words}
        is_prose = self.is_prose(whole, counts, unknown)
        return [is_prose and is_short for is_short in are_short]

    def normalize(
        self, text: Corpus, steps: dict[str, None], *, is_plain: bool = True, is_prose: bool = False
    ) -> Corpus:
        """`text` normalised. What was done is added to the keys of `steps`.

        Unless it `is_plain`, it was taken out of a format, and has no ids and no wrapped lines.
        """
        ids = utterance_ids(text, self.conventions) if is_plain else None
        if ids is not None:
            steps["dropped the utterance ids"] = None
            text = text.without(ids)
        if text_marking(text):
            return text  # The marks of sub-word pieces are not punctuation.
        return self._split(self._respelt(text, steps, is_plain and ids is None, is_prose), steps)

    def _split(self, text: Corpus, steps: dict[str, None]) -> Corpus:
        if not self._splits or not self.segmenter.may_split(listing(text.vocabulary)):
            return text
        split = {word: self.segmenter.split(word) for word in self.segmenter.wanted(_counts(text))}
        if all(len(words) == 1 for words in split.values()):
            return text
        steps[f"split into {self.segmenter.units}"] = None
        return text.respelt([split.get(word, [word]) for word in text.vocabulary.words])

    def _respelt(
        self, text: Corpus, steps: dict[str, None], may_wrap: bool, is_prose: bool
    ) -> Corpus:
        conventions, words = self.conventions, listing(text.vocabulary)
        if any(space in words for space in _OTHER_SPACES):
            text = self._split_at_other_spaces(text, steps)
        if not (is_prose or _ANY_SIGN.search(words) or conventions.may_respell(words)):
            return self._rejoined(text, steps)
        counts = _counts(text)
        unknown = {word: n for word, n in counts.items() if word not in conventions.words}
        names = text if conventions.holds_prose else as_list(text)
        if is_prose or names is not text or self.is_prose(text, counts, unknown):
            speller = self.speller(self.is_english(counts))
            if conventions.is_open and has_dotless_i(words) and not speller.is_english:
                speller = Speller(Conventions(None, is_turkic=True), is_english=False)
            steps["split into sentences" if names is text else "taken for a list of names"] = None
            steps |= dict.fromkeys(self._prose_steps(speller, unknown))
            return normalize_prose(names, speller, may_wrap=may_wrap and names is text)
        if self.is_misspelt(text, unknown):
            steps["matched the model's case and accents"] = None
            text = text.respelt([[conventions.respell(word)] for word in text.vocabulary.words])
        return self._rejoined(text, steps)

    def _rejoined(self, text: Corpus, steps: dict[str, None]) -> Corpus:
        """Text with no punctuation may yet have "l'eau" where the vocabulary has "l'" and "eau"."""
        conventions = self.conventions
        if conventions.is_open:
            return text
        marked = (word for word in text.vocabulary.words if not word.isalnum())
        joined = [w for w in marked if w not in conventions.words and _JOINED.fullmatch(w)]
        if not _are_common(joined, text):
            return text
        speller = self.speller(self.is_english(_counts(text)))
        if speller.is_english or not speller.joins.lacks_hyphens:
            joined = [word for word in joined if "-" not in word]
        read = {word: speller.read(word).words for word in joined}
        if not _are_common([w for w in read if conventions.words.issuperset(read[w])], text):
            return text
        steps["matched the model's apostrophes and hyphens"] = None
        return text.respelt([read.get(word, [word]) for word in text.vocabulary.words])

    def _split_at_other_spaces(self, text: Corpus, steps: dict[str, None]) -> Corpus:
        """A no-break space, say, parts words, unless the vocabulary may have it inside one."""
        known, words = self.conventions.words, text.vocabulary.words
        if self.conventions.is_open and not any(_ATTACHED.search(word[-100:]) for word in words):
            return text
        if (split := [[w] if w in known else w.split() for w in words]) == [[w] for w in words]:
            return text
        steps["split at Unicode spaces"] = None
        return text.respelt(split)

    def _prose_steps(self, speller: Speller, unknown: Iterable[str]) -> Iterable[str]:
        conventions = self.conventions
        yield "matched the case" if conventions.case == "mixed" else f"{conventions.case}-cased"
        yield "set punctuation apart" if conventions.has_punctuation else "removed punctuation"
        if not any(re.search(r"\d", word) for word in unknown):
            return
        if speller.is_english:
            yield "spelt out numbers"
        elif speller.numerals:
            guess = "" if conventions.named_language else " (a guess; --language overrides it)"
            yield f"spelt out numbers in {speller.numerals.style.name}{guess}"
        elif conventions.named_language:
            yield f"left numerals (no words are known for them in {conventions.named_language!r})"
        else:
            yield "left numerals (--language spells them out)"

    def is_prose(self, text: Corpus, counts: dict[str, int], unknown: dict[str, int]) -> bool:
        """Whether enough tokens have punctuation or numerals that the vocabulary would not."""
        conventions = self.conventions
        signs = [word for word in unknown if not word.isalpha() and _ANY_SIGN.search(word)]
        if not signs or conventions.holds_prose:
            return False
        is_asked = conventions.is_open and conventions.named_language is not None
        may_spell = is_asked or not conventions.has_numerals
        speller = self.speller(self.is_english(counts)) if may_spell else None
        spells_numerals = speller is not None and (speller.is_english or bool(speller.numerals))
        is_misspelt = self.is_misspelt(text, unknown)

        def shows_prose(word: str) -> bool:
            if _ALONE.fullmatch(word):
                return not conventions.is_open and not conventions.has_punctuation
            if _NUMERAL.fullmatch(word):
                return spells_numerals
            if speller and speller.numerals and _OTHER_NUMERAL.fullmatch(word):
                return True
            if _ATTACHED.search(word[-100:]):
                return not is_tag(word)
            # Unlike an abbreviation, a word that ends a sentence is commoner without the stop.
            is_plain_word = len(word) > 2 and counts.get(word[:-1], 0) > counts[word]
            return word[-1] == "." and (is_plain_word or is_misspelt)

        stops = text.vocabulary.ids(word for word in signs if word[-1] == "." and word != ".")
        stopped_lines = np.isin(text.tokens[text.sentence_start[1:] - 2], stops).sum()
        shown = sum(unknown[word] for word in signs if shows_prose(word))
        return bool(shown > _PROSE_SHARE * text.words or 2 * stopped_lines >= text.sentences)

    def is_misspelt(self, text: Corpus, unknown: dict[str, int]) -> bool:
        """Whether the vocabulary has words of `text` in another case or Unicode form."""
        conventions = self.conventions
        if conventions.is_open or not unknown:
            return False
        # A lone capital may be a placeholder, like the N that stands for numbers in some corpora.
        words = [word for word in unknown if len(word) > 1 or word == "I" or not word.isascii()]
        found = sum(unknown[word] for word in conventions.known_among(words))
        return found > (_MISCASED_SHARE * text.words if conventions.case == "mixed" else 0)

    def is_english(self, counts: dict[str, int]) -> bool:
        if named := self.conventions.named_language:
            return without_region(named) == "en"
        knows, total = self.conventions.knows_all, sum(counts.values())
        # Large vocabularies of other languages have the commonest English words, but not these.
        if knows(["thirteen", "eighty", "twelfth"]):
            return True
        if self.conventions.language:
            return False
        forms = (
            form for word in english.COMMON_WORDS for form in (word, word.title(), word.upper())
        )
        if sum(counts.get(form, 0) for form in forms) >= _ENGLISH_SHARE * total:
            return True
        is_shown = total < _TOO_SHORT_TO_TELL and any(knows([w]) for w in ("one", "two", "the"))
        return is_shown and self.conventions.may_be_english

    def unknown_share(self, texts: list[Corpus]) -> float:
        counts: Counter[str] = Counter()
        for text in texts:
            counts.update(_counts(text))
        unknown = sum(n for word, n in counts.items() if word not in self.conventions.words)
        return unknown / max(counts.total(), 1)


def _counts(text: Corpus) -> dict[str, int]:
    pairs = zip(text.vocabulary.words, text.word_counts().tolist(), strict=True)
    return {word: count for word, count in pairs if count and word != "</s>"}


def _are_common(words: list[str], text: Corpus) -> bool:
    if not words:
        return False
    return bool(text.word_counts()[text.vocabulary.ids(words)].sum() > _PROSE_SHARE * text.words)
