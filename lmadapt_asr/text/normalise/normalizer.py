"""Bring text to the conventions of a vocabulary, if it is not in them already."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from lmadapt_asr._internal.files import split_fields
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.normalise import english
from lmadapt_asr.text.normalise.conventions import Conventions, has_dotless_i, is_tag, listing
from lmadapt_asr.text.normalise.prose import normalize_prose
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

_PUNCTUATION = ',;:?!"“”„«»()…—。，！？،؟।॥۔'
_ATTACHED = re.compile(rf"{WORD_END}[{_PUNCTUATION}]+\W*$|^\W*[{_PUNCTUATION}]\w|\w[。，]")
_ALONE = re.compile(rf"[.{_PUNCTUATION}]+")
_NUMERAL = re.compile(r"[$£€]?\d[\d,.:]*(?:%|st|nd|rd|th)?")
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
    conventions = normalizer.conventions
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
        if conventions.is_of_characters:
            return [each for word in words for each in conventions.characters(word)]
        return words

    return [" ".join(w for w in normalized(phrase) if w != MARKERS[EOS]) for phrase in phrases]


class Normalizer:
    """Brings one text after another to the conventions of a vocabulary."""

    def __init__(self, vocabulary: Vocabulary | None) -> None:
        self.conventions = conventions = Conventions(vocabulary)
        self.speller = cache(lambda is_english: Speller(conventions, is_english))

    def normalize(self, text: Corpus, steps: dict[str, None], *, is_plain: bool = True) -> Corpus:
        """`text` normalised. What was done is added to the keys of `steps`.

        Unless it `is_plain`, it was taken out of a format, and has no ids and no wrapped lines.
        """
        ids = utterance_ids(text, self.conventions) if is_plain else None
        if ids is not None:
            steps["dropped the utterance ids"] = None
            text = text.without(ids)
        if text_marking(text):
            return text  # The marks of sub-word pieces are not punctuation.
        return self._in_characters(
            self._respelt(text, steps, may_wrap=is_plain and ids is None), steps
        )

    def _in_characters(self, text: Corpus, steps: dict[str, None]) -> Corpus:
        """Chinese, Japanese and Thai, for a vocabulary of their characters."""
        if text.vocabulary.spellings.isascii() or not self.conventions.is_of_characters:
            return text
        split = [self.conventions.characters(word) for word in text.vocabulary.words]
        if all(len(characters) == 1 for characters in split):
            return text
        steps["split into characters, as the model is"] = None
        return text.respelt(split)

    def _respelt(self, text: Corpus, steps: dict[str, None], *, may_wrap: bool) -> Corpus:
        conventions, words = self.conventions, listing(text.vocabulary)
        if any(space in words for space in _OTHER_SPACES):
            text = self._split_at_other_spaces(text, steps)
        if not _ANY_SIGN.search(words) and not conventions.may_respell(words):
            return text
        counts = _counts(text)
        unknown = {word: n for word, n in counts.items() if word not in conventions.words}
        if self.is_prose(text, counts, unknown):
            speller = self.speller(self.is_english(counts))
            if conventions.is_open and has_dotless_i(words) and not speller.is_english:
                speller = Speller(Conventions(None, is_turkic=True), is_english=False)
            steps |= dict.fromkeys(self._prose_steps(speller, unknown))
            return normalize_prose(text, speller, may_wrap=may_wrap)
        if self.is_misspelt(text, unknown):
            steps["matched the model's case and accents"] = None
            return text.respelt([[conventions.respell(word)] for word in text.vocabulary.words])
        return text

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
        yield "split into sentences"
        yield "matched the case" if conventions.case == "mixed" else f"{conventions.case}-cased"
        yield "set punctuation apart" if conventions.has_punctuation else "removed punctuation"
        if any(re.search(r"\d", word) for word in unknown):
            yield "spelt out numbers" if speller.is_english else "left numerals (not English)"

    def is_prose(self, text: Corpus, counts: dict[str, int], unknown: dict[str, int]) -> bool:
        """Whether enough tokens have punctuation or numerals that the vocabulary would not."""
        conventions = self.conventions
        signs = [word for word in unknown if not word.isalpha() and _ANY_SIGN.search(word)]
        if not signs or conventions.holds_prose:
            return False
        spells_numerals = not conventions.has_numerals and self.is_english(counts)
        is_misspelt = self.is_misspelt(text, unknown)

        def shows_prose(word: str) -> bool:
            if _ALONE.fullmatch(word):
                return not conventions.is_open and not conventions.has_punctuation
            if _NUMERAL.fullmatch(word):
                return spells_numerals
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
        knows, total = self.conventions.knows_all, sum(counts.values())
        forms = (
            form for word in english.COMMON_WORDS for form in (word, word.title(), word.upper())
        )
        if sum(counts.get(form, 0) for form in forms) >= _ENGLISH_SHARE * total:
            return True
        # Large vocabularies of other languages have the commonest English words, but not these.
        if knows(["thirteen", "eighty", "twelfth"]):
            return True
        return total < _TOO_SHORT_TO_TELL and any(knows([word]) for word in ("one", "two", "the"))

    def unknown_share(self, texts: list[Corpus]) -> float:
        counts: Counter[str] = Counter()
        for text in texts:
            counts.update(_counts(text))
        unknown = sum(n for word, n in counts.items() if word not in self.conventions.words)
        return unknown / max(counts.total(), 1)


def _counts(text: Corpus) -> dict[str, int]:
    pairs = zip(text.vocabulary.words, text.word_counts().tolist(), strict=True)
    return {word: count for word, count in pairs if count and word != "</s>"}
