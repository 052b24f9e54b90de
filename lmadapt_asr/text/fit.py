"""Refuse text that cannot teach a model anything, by its cause.

Unknown words alone are never a cause: lists of names are made of them. Each check needs a sign
that text and model are of different kinds.
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmadapt_asr.errors import LmadaptError, some_of
from lmadapt_asr.text import languages
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.normalise.conventions import fold, is_tag
from lmadapt_asr.text.pieces import text_marking, vocabulary_marking
from lmadapt_asr.text.scripts import HAS_UNSPACED, is_run_of_words, script_of
from lmadapt_asr.text.vocabulary import MARKERS, Vocabulary

_NEARLY_ALL = 0.9
_STRAY = 0.02
"""A share that says nothing: any large text or vocabulary has this much of something else."""
_SAMPLE = 5000
_ALPHABET = 20
"""Fewer single letters than this are the words of a toy model."""
_MOST_PHONES = 500
_PHONE = re.compile(
    r"(?i:(?:A[AEHOWXY]|E[HRY]|I[HXY]|O[WY]|U[HW])[012]?|[CDHJSTZ]H|NG|SIL|[B-Z])(?:_[BEIS])?"
    r"|.?[\u0250-\u036fæðŋθ].{0,2}|[a-z]"
)
_PARTICLE = re.compile("[的了是吗嗎我你他她はをがにで]|ます|ที่|และ|ไม่|เป็น|ได้|ครับ|ค่ะ")
"""Sentences have these, and names seldom do."""
_FOREIGN_UNKNOWN = 0.25
"""Text in another language has at least this share of unknown words, even under a huge model."""
_LACKED_SHARE = 0.1
_UNNAMED_UNKNOWN = 0.6
_GENERAL_VOCABULARY = 5000
_ENOUGH_SENTENCES = 20
_SENTENCE_WORDS = 6
_SHORT_WORD = 4

_OR_ADD_WORDS = "If these are new words for this model, pass --add-words."


def require_fit(
    text: Corpus, vocabulary: Vocabulary, name: str, *, adds_words: bool = False
) -> None:
    """Stop if `text`, which is normalised, is not of the units or the language of `vocabulary`.

    `name`, such as "the text", is for the message. If the caller `adds_words`, they may be of any
    script or language, but must still be the model's kind of unit.
    """
    pair = _Pair(text, vocabulary, name, adds_words)
    units = (_other_pieces, _smaller_units, _unsegmented)
    for check in units if adds_words else (*units, _other_script, _other_language):
        if pair.counts and (message := check(pair)):
            raise LmadaptError(message[0].upper() + message[1:])


@dataclass
class _Pair:
    text: Corpus
    vocabulary: Vocabulary
    name: str
    adds_words: bool

    @cached_property
    def counts(self) -> Counter[str]:
        """The text's words, without tags, numerals and punctuation."""
        pairs = zip(self.text.vocabulary.words, self.text.word_counts().tolist(), strict=True)
        return Counter({word: count for word, count in pairs if count and _is_word(word)})

    @cached_property
    def unknown(self) -> Counter[str]:
        return Counter({w: n for w, n in self.counts.items() if w not in self.vocabulary})

    @property
    def unknown_share(self) -> float:
        return self.unknown.total() / self.counts.total()

    @property
    def evidence(self) -> str:
        examples = ", ".join(word[:30] for word, _ in self.unknown.most_common(3))
        return f"{self.unknown_share:.0%} of its words are unknown, such as {examples}"

    @cached_property
    def model_words(self) -> list[str]:
        """An even sample of them, without tags, numerals and punctuation."""
        words = self.vocabulary.words[len(MARKERS) :: len(self.vocabulary) // _SAMPLE + 1]
        return list(filter(_is_word, words))

    @cached_property
    def model_scripts(self) -> Counter[str | None]:
        return Counter(map(script_of, self.model_words))

    def model_writes(self, script: str | None) -> bool:
        return self.model_scripts[script] > _STRAY * len(self.model_words)


def _is_word(token: str) -> bool:
    return token.isalpha() or (any(map(str.isalpha, token)) and not is_tag(token))


def _other_pieces(pair: _Pair) -> str | None:
    of_model, of_text = vocabulary_marking(pair.vocabulary), text_marking(pair.text)
    if of_text and not (of_model and of_model.mark == of_text.mark):
        marked = [w for w in pair.counts if of_text.mark in w]
        if 2 * sum(word in pair.unknown for word in marked) < len(marked):
            return None
        model = f"of other pieces ({of_model})" if of_model else "of whole words"
        again = ", and cut those with the model's own tokenizer" if of_model else ""
        return (
            f"{pair.name} is cut into sub-word pieces ({of_text}: {some_of(marked, 3)}), "
            f"but the model is {model}. Join the pieces into words{again}."
        )
    if not of_model or of_text:
        return None
    # Models of Chinese characters have pieces for the English among them.
    spaced = Counter({w: n for w, n in pair.counts.items() if not HAS_UNSPACED.match(w)})
    marked_count = sum(n for word, n in spaced.items() if of_model.mark in word)
    if 2 * spaced.total() < pair.counts.total() or marked_count > _STRAY * spaced.total():
        return None
    # Where only cut words are marked, text whose words are all whole pieces is as it should be.
    if not of_model.starts_words and (marked_count or pair.unknown_share < _STRAY / 2):
        return None
    return (
        f"The model is of sub-word pieces ({of_model}), but {pair.name} is of whole words. "
        "Give adapt the model's own tokenizer as --tokenizer, or adapt a model of words."
    )


def _smaller_units(pair: _Pair) -> str | None:
    words = pair.model_words
    if len(words) < _ALPHABET or pair.unknown_share < 0.5:
        return None
    if sum(len(word) == 1 for word in words) >= _NEARLY_ALL * len(words):
        units, remedy = "single characters", "Put spaces between its characters"
    elif len(words) < _MOST_PHONES and np.mean([bool(_PHONE.fullmatch(w)) for w in words]) > 0.8:
        units, remedy = "phones", "Write it in the model's phones"
    else:
        return None
    longer = (n for w, n in pair.unknown.items() if len(w) > 1 and not _PHONE.fullmatch(w))
    if 2 * sum(longer) < pair.unknown.total():
        return None
    return (
        f"The model is of {units}, but {pair.name} is of whole words: {pair.evidence}. "
        f"{remedy}, as in the text that the model was trained on, or adapt a model of words."
    )


def _unsegmented(pair: _Pair) -> str | None:
    runs = list(filter(is_run_of_words, filter(HAS_UNSPACED.search, pair.unknown)))
    in_runs = sum(len(word) * pair.counts[word] for word in runs)
    if 2 * in_runs <= sum(len(word) * n for word, n in pair.counts.items()):
        return None
    if not pair.adds_words and not any(map(HAS_UNSPACED.search, pair.model_words)):
        return None  # Splitting would not help: the script is another.
    are_sentences = 3 * sum(_PARTICLE.search(run) is not None for run in runs) > len(runs)
    if pair.adds_words and not are_sentences:
        return None
    return (
        f"{pair.name} is not split into words, as the model's text was: {pair.evidence}. Leave "
        "out --no-normalize, or split it with the model's own segmenter, such as jieba or MeCab."
        + ("" if are_sentences else f" {_OR_ADD_WORDS}")
    )


def _other_script(pair: _Pair) -> str | None:
    if pair.unknown_share < _NEARLY_ALL or not pair.model_words:
        return None
    foreign = Counter[str | None]()
    for word, count in pair.unknown.items():
        if not pair.model_writes(script := script_of(word)):
            foreign[script] += count
    if foreign.total() < 0.75 * pair.counts.total():
        return None
    return (
        f"{pair.name} is in {foreign.most_common(1)[0][0]} script, and the model in "
        f"{pair.model_scripts.most_common(1)[0][0]}: {pair.evidence}. "
        f"Give a model of the text's language. {_OR_ADD_WORDS}"
    )


def _other_language(pair: _Pair) -> str | None:
    if pair.unknown_share < _FOREIGN_UNKNOWN:
        return None
    counts = Counter[str]()
    for word, count in pair.counts.items():
        counts[fold(word)] += count
    model_words = set(fold("\n".join(pair.vocabulary.words)).split("\n"))
    known = languages.languages_known(model_words)
    language = languages.language_of(counts)
    if language in known:
        return None
    its_own = languages.spellings(language)
    for each in known:
        # Text that mixes in the model's language teaches it something. Short words prove nothing.
        telling = frozenset(w for w in languages.FUNCTION_WORDS[each] - its_own if len(w) > 2)
        # Nor does one word: "den" is Swedish, and "for" Danish.
        if languages.share_of(telling, counts) > _STRAY and len(telling & counts.keys()) > 1:
            return None
    # A language that is not listed passes for its neighbour, but its model has the words used.
    listed = languages.FUNCTION_WORDS.get(language or "", ())
    used = {word for word in listed if word in counts or languages.unaccented(word) in counts}
    if language and known and len(used - model_words) >= _LACKED_SHARE * len(used):
        cause = f"{pair.name} seems to be in {language}, and the model in {' and '.join(known)}"
    elif _is_unknown_running_text(pair):
        cause = f"{pair.name} seems to be in another language than the model"
    else:
        return None
    return f"{cause}: {pair.evidence}. Give a model of the text's language. {_OR_ADD_WORDS}"


def _is_unknown_running_text(pair: _Pair) -> bool:
    """Unlike a list, it has long lines of many lengths, and short words that keep coming back."""
    lengths = np.diff(pair.text.sentence_start) - 1
    if len(pair.vocabulary) < _GENERAL_VOCABULARY or len(lengths) < _ENOUGH_SENTENCES:
        return False
    short = [word for word, _ in pair.counts.most_common(20) if len(word) <= _SHORT_WORD]
    return bool(
        pair.unknown_share > _UNNAMED_UNKNOWN
        and lengths.mean() >= _SENTENCE_WORDS
        and lengths.std() > lengths.mean() / 3
        and len(short) >= 6
        and sum(word in pair.unknown for word in short) >= 3
    )
