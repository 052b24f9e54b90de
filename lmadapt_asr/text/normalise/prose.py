"""From prose, split at white space, to sentences of words.

Each distinct token is looked at once; all that depends on its neighbours is done on arrays.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bools, Int32s, offsets_of, ranges
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.normalise import english
from lmadapt_asr.text.normalise.speller import DOUBTFUL_STOP, FULL_STOP, HYPHEN_AT_WRAP, Speller
from lmadapt_asr.text.vocabulary import EOS, Vocabulary

_WRAP_WIDTHS = range(30, 133)
_FULL_LINE = 0.85
"""A line was wrapped if the next word would have taken it past this share of the width."""
_LINES_PER_STOP = 10
"""Text with fewer full stops than this does not mark its sentences, and lines are not joined."""
_MOST_SLIPS = 0.15
"""Of line breaks. In text that is wrapped at all, far more lead on in lower case."""

_BROKEN_WORD = (re.compile(r".*[^\W\d_]-"), re.compile(r"[^\W\d_A-Z].*"))
_LIST_NUMBER = re.compile(r"\(?\d\d?[.)]")


@dataclass
class _Tokens:
    """The tokens in order, without line ends, as indices into `spellings`."""

    spellings: list[str]
    ids: Int32s
    ends_line: Bools
    ends_document: Bools

    @classmethod
    def of(cls, text: Corpus) -> _Tokens:
        line_ends = text.sentence_start[1:] - np.arange(text.sentences) - 2
        ends_line, ends_document = np.zeros((2, text.words), bool)
        ends_line[line_ends] = True
        ends_document[line_ends[text.document_start[1:] - 1]] = True
        ids = text.tokens[text.tokens != EOS]
        return cls(list(text.vocabulary.words), ids, ends_line, ends_document)

    def each(self, measure: Callable[[str], object], dtype: type = bool) -> Array:
        return np.array([measure(spelling) for spelling in self.spellings], dtype)[self.ids]

    def join(self, pair: tuple[re.Pattern[str], ...], glue: str, allowed: Bools) -> None:
        """Make one token of each two that match `pair`, where the first is `allowed`."""
        at = np.flatnonzero(self.each(pair[0].fullmatch) & allowed & ~self.ends_document)
        seconds, which = np.unique(self.ids[at + 1], return_inverse=True)
        at = at[np.array([pair[1].fullmatch(self.spellings[i]) for i in seconds], bool)[which]]
        at = at[np.diff(at, prepend=-2) > 1]
        pairs, which = np.unique(self.ids[[at, at + 1]].T, axis=0, return_inverse=True)
        self.ids[at + 1] = len(self.spellings) + which.ravel()
        self.spellings += [self.spellings[a] + glue + self.spellings[b] for a, b in pairs]
        self.ids = np.delete(self.ids, at)
        self.ends_line = np.delete(self.ends_line, at)
        self.ends_document = np.delete(self.ends_document, at)


def normalize_prose(text: Corpus, speller: Speller, *, may_wrap: bool = True) -> Corpus:
    """`text` in sentences of the speller's words. Without `may_wrap`, none runs over a line end."""
    tokens = _Tokens.of(text)
    if may_wrap:
        tokens.ends_line &= ~_wraps(tokens, speller) | tokens.ends_document
        tokens.join(_BROKEN_WORD, HYPHEN_AT_WRAP[1:], _Tokens.of(text).ends_line > tokens.ends_line)
    for pair in speller.phrases:
        tokens.join(pair, " ", ~tokens.ends_line)
    readings = [speller.read(spelling).words for spelling in tokens.spellings]
    said = [word for reading in readings for word in (*reading, "</s>")]
    vocabulary = Vocabulary(said)
    sizes = np.array([len(reading) for reading in readings])
    starts, lengths = offsets_of(sizes + 1)[tokens.ids], sizes[tokens.ids]
    # The number of an item in a list is not said.
    is_number = (
        np.roll(tokens.ends_line, 1) & ~tokens.ends_line & tokens.each(_LIST_NUMBER.fullmatch)
    )
    lengths[is_number] = 0
    lengths += (tokens.ends_line | _ends_sentence(tokens, speller)) & ~is_number
    words = vocabulary.ids(said)[ranges(starts, lengths)]
    return Corpus.from_tokens(vocabulary, words, np.cumsum(lengths)[tokens.ends_document])


def _first_word(token: str) -> str:
    word = re.search(r"[^\W_]+", token)
    return word[0] if word else ""


def _ends_clause(token: str) -> bool:
    return token[-1:] in ",;-"


def _goes_on_in_lower_case(tokens: _Tokens) -> Bools:
    """Whether the next token starts in lower case, in a text that has capitals."""
    is_lower = tokens.each(lambda token: _first_word(token)[:1].islower())
    return np.roll(is_lower, -1) & tokens.each(lambda token: token != token.lower()).any()


def _ends_sentence(tokens: _Tokens, speller: Speller) -> Bools:
    def is_opener(token: str) -> bool:
        word = _first_word(token)
        return word.istitle() and word.lower() in english.COMMON_WORDS

    stop = tokens.each(lambda token: speller.read(token).stop, np.int8)
    is_sure = (stop == FULL_STOP) & ~_goes_on_in_lower_case(tokens)
    return is_sure | ((stop == DOUBTFUL_STOP) & np.roll(tokens.each(is_opener), -1))


def _wraps(tokens: _Tokens, speller: Speller) -> Bools:
    """Whether each token ends a line in the middle of a sentence, unlike that of a heading."""
    wraps = np.zeros(len(tokens.ids), bool)
    ends = np.flatnonzero(tokens.ends_line)
    is_stop = tokens.each(lambda token: speller.read(token).stop, np.int8) == FULL_STOP
    if is_stop.sum() * _LINES_PER_STOP < len(ends):
        return wraps
    sizes = tokens.each(len, np.int32) + 1
    lengths = np.diff(np.cumsum(sizes, dtype=np.int64)[ends], prepend=0)
    width = int(np.quantile(lengths, 0.9, method="higher"))
    is_open = ~is_stop[ends] & ~tokens.ends_document[ends]
    is_full = is_open & (lengths + np.roll(sizes, -1)[ends] > _FULL_LINE * width)
    # Where nearly every line ends in a full stop, the lines are the sentences.
    breaks = np.count_nonzero(~tokens.ends_document[ends])
    is_wrapped = width in _WRAP_WIDTHS and 2 * is_full.sum() > breaks
    goes_on = is_open & _goes_on_in_lower_case(tokens)[ends]
    # Among many lines that are sentences, a few are typed with no capital and no stop.
    if not is_wrapped and goes_on.sum() < _MOST_SLIPS * breaks:
        goes_on &= tokens.each(_ends_clause)[ends]
    wraps[ends] = (is_full & is_wrapped) | goes_on
    return wraps
