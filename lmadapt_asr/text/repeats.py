"""Tell the copies in a text from what people really say again, and thin them out.

"Yes" recurs by chance, and its count is information. A long sentence seldom does: it was pasted,
read aloud by several speakers, or made from a template. Copies flatter any model that is judged on
held-out parts of the text, and make its counts look surer than they are.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bools, Float64s, Int64s, offsets_of, ranges
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.matches import Matches, Thresholds, find_matches, unigram_surprisal
from lmadapt_asr.text.vocabulary import EOS

NATURAL_SHARE = 0.08
"""Of a text's words, the share that may be in repeated sentences before anything is done. In
conversations, meetings, novels and newswire it is from 0.1% to 7%."""
_ONE_SENTENCE = 40
"""In tokens. One repeat is natural even in a short text, if it is under a fifth of that."""
_COVERED = 0.7
"""A sentence repeats others if matches cover this share of it: a new word at one end is outside."""
_PASTED, _MOSTLY_PASTED = 50, 0.2
"""A match this many times longer than a certain one is a page or more. If such pages are this
share of the text, files were given twice."""
_RECURRING = 3
"""A sentence that stands this many times as often as most do is a stock phrase, and not a copy."""
_MOST_OF_ONE_LINE = 0.15
"""No line may outnumber this share of the others. "Uh-huh" is 7% of telephone conversation."""
_ENOUGH_FAMILIES = 20
"""Among fewer different lines, as in a list of commands, one may well rule."""


class Thinned(NamedTuple):
    """A text without its copies."""

    text: Corpus
    is_single: Bools
    """For each sentence of `text`: whether it is no stock phrase or template, and so may be held
    out."""


def thin_repeats(text: Corpus, surprisal: Array | None = None) -> Thinned | None:
    """`text` with each copied passage once; None if it repeats itself no more than speech does.

    Short sentences keep their proportions, so that a text given twice comes back as it was. Stock
    phrases keep theirs among each other, within `NATURAL_SHARE` of the result, and a sentence made
    from a template stays if it brings a new word. `surprisal`, for each token, says how unlikely a
    repeat of it is.
    """
    surprisal = unigram_surprisal(text) if surprisal is None else surprisal
    thresholds = Thresholds.for_length(len(text.tokens))
    matches = find_matches(text.tokens, surprisal, thresholds)
    is_copied, lengths = matches.score >= thresholds.certain, np.diff(text.sentence_start)
    is_echo = _is_covered(text, is_copied, matches.agrees)
    is_pasted = _is_covered(text, matches.score >= _PASTED * thresholds.certain, matches.agrees)
    is_pasted &= ~_brings_new_word(text)
    if share_of_tokens(text, is_pasted) > _MOSTLY_PASTED:  # The rest is judged as if given alone.
        rest = text.subset(np.flatnonzero(~is_pasted))
        thinned = thin_repeats(rest, surprisal[np.repeat(~is_pasted, lengths)])
        return thinned or Thinned(rest, np.ones(rest.sentences, bool))
    is_inserted = is_copied & matches.agrees & ~np.repeat(is_echo, lengths) & (text.tokens != EOS)

    same, (similar, source) = first_equal_sentence(text), _similar_sentences(text, matches)
    information = _by_sentence(text, surprisal)
    alike = _Families.of(same, similar, source)
    sure = _Families.of(same, similar[is_echo[similar]], source[is_echo[similar]])
    copies = alike.usual_size(information, thresholds.possible)
    # Unless all of the text is copied, short sentences that are merely alike are so by chance.
    families = alike if copies > 1 else sure
    keep = families.evenly(~is_echo, np.maximum(np.round(families.size / copies), 1))
    keep = _without_ruling_line(keep, same)
    natural = max(NATURAL_SHARE * len(text.tokens), min(_ONE_SENTENCE, len(text.tokens) / 5))
    if max(lengths[~keep].sum(), is_inserted.sum()) <= natural:
        return None

    is_long = information[sure.first] >= thresholds.certain
    in_stock = (is_long & (sure.size >= _RECURRING * copies))[sure.of_sentence]
    spare = in_stock & ~keep
    share = min(NATURAL_SHARE * lengths[keep].sum() / max(lengths[spare].sum(), 1), 1 / copies)
    keep |= sure.evenly(spare, share * np.maximum(sure.size - copies, 0))
    keep |= in_stock & _brings_new_word(text)
    if is_inserted.sum() > NATURAL_SHARE * lengths[keep].sum():
        text = without_tokens(text, is_inserted)
    return Thinned(text.subset(np.flatnonzero(keep)), ~in_stock[keep])


def repeats_of(source: Corpus, text: Corpus, surprisal: Array | None = None) -> Bools:
    """Which sentences of `text` are copied from `source`, word for word or nearly.

    The two share a vocabulary. `surprisal` is for the tokens of one, and then of the other.
    """
    both = end_to_end(source, text)
    surprisal = unigram_surprisal(both) if surprisal is None else surprisal
    thresholds = Thresholds.for_length(len(source.tokens))
    matches = find_matches(both.tokens, surprisal, thresholds, len(source.tokens))
    own = slice(len(source.tokens), None)
    return _is_covered(text, matches.score[own] >= thresholds.certain, matches.agrees[own])


def without_repeats_of(held_out: Corpus, text: Corpus) -> Corpus:
    """`text` without its copies of `held_out`, if they are more than chance leaves."""
    is_copy = repeats_of(held_out, text)
    if is_copy.all() or not is_copy.any():
        return text
    is_leaked = repeats_of(text.subset(np.flatnonzero(is_copy)), held_out)
    if share_of_tokens(held_out, is_leaked) <= NATURAL_SHARE:
        return text
    return text.subset(np.flatnonzero(~is_copy))


def share_of_tokens(text: Corpus, sentences: Bools) -> float:
    return float(np.diff(text.sentence_start)[sentences].sum() / len(text.tokens))


def end_to_end(first: Corpus, second: Corpus) -> Corpus:
    """Two texts of one vocabulary as one."""
    starts = np.concatenate([first.document_start, first.sentences + second.document_start[1:]])
    return Corpus(first.vocabulary, np.concatenate([first.tokens, second.tokens]), starts)


def without_tokens(text: Corpus, is_dropped: Bools) -> Corpus:
    """The same sentences, in the same vocabulary, less these words. None may lose all of them."""
    lengths = np.diff(text.sentence_start)
    is_emptied = _by_sentence(text, is_dropped) == lengths - 1
    kept = ~is_dropped | np.repeat(is_emptied, lengths)
    return Corpus(text.vocabulary, text.tokens[kept], text.document_start)


def first_equal_sentence(text: Corpus) -> Int64s:
    """For each sentence, the first that has the same words, as far as a 64-bit hash can tell."""
    lengths = np.diff(text.sentence_start)
    random = np.random.default_rng(0).integers
    by_word, by_place = (
        random(2**63, size=size, dtype=np.uint64) for size in (len(text.vocabulary), lengths.max())
    )
    terms = by_word[text.tokens] * (2 * by_place + 1)[ranges(np.zeros_like(lengths), lengths)]
    hashes = np.add.reduceat(terms, text.sentence_start[:-1])
    _, first, which = np.unique(hashes, return_index=True, return_inverse=True)
    return first[which]


def _least_linked(size: int, one: Int64s, other: Int64s) -> Int64s:
    """The least member of each item's connected component. SciPy's takes longer to import.

    >>> _least_linked(6, np.array([4, 3, 5]), np.array([3, 1, 0])).tolist()
    [0, 1, 2, 1, 1, 0]
    """
    least = np.arange(size)
    while not np.array_equal(left := least[one], right := least[other]):
        np.minimum.at(least, np.maximum(left, right), np.minimum(left, right))
        while not np.array_equal(least, further := least[least]):
            least = further
    return least


class _Families(NamedTuple):
    """Sentences, grouped with those that they repeat."""

    of_sentence: Int64s
    first: Int64s
    size: Int64s

    @classmethod
    def of(cls, same: Int64s, similar: Int64s, source: Int64s) -> _Families:
        """Sentence `n` goes with ``same[n]``, and each of `similar` with its `source`."""
        links = np.append(np.arange(len(same)), similar), np.append(same, source)
        family = np.unique(_least_linked(len(same), *links), return_inverse=True)[1]
        return cls(family, *np.unique(family, return_index=True, return_counts=True)[1:])

    def usual_size(self, information: Float64s, least: float) -> int:
        """How many times the whole text stands: as often as the sentences least likely to recur.

        Among a few lines, one with less than the `least` information may recur by chance.
        """
        own = information[self.first]
        least = least if len(own) < _ENOUGH_FAMILIES else 0
        sizes = self.size[own >= max(np.median(own), least)]
        return int(np.quantile(sizes, 0.5, method="lower")) if len(sizes) else 1

    def evenly(self, candidates: Bools, wanted: Array) -> Bools:
        """At most `wanted` of each family's `candidates`: the first, and others at even steps."""
        sentences = np.flatnonzero(candidates)
        sentences = sentences[np.argsort(self.of_sentence[sentences], kind="stable")]
        family = self.of_sentence[sentences]
        available = np.bincount(family, minlength=len(self.size))
        rank = np.arange(len(sentences)) - offsets_of(available)[family]
        number = wanted.astype(np.int64)[family]
        chosen = np.zeros(len(candidates), bool)
        chosen[sentences] = rank * number % available[family] < number
        return chosen


def _similar_sentences(text: Corpus, matches: Matches) -> tuple[Int64s, Int64s]:
    """The sentences that may repeat an earlier one of about their length, and that one."""
    lengths = np.diff(text.sentence_start)
    middle = text.sentence_start[:-1] + (lengths - 1) // 2
    source = np.searchsorted(text.sentence_start, matches.source[middle], side="right") - 1
    is_matched = _is_covered(text, matches.score > 0, matches.agrees) & (matches.score[middle] > 0)
    similar = np.flatnonzero(is_matched & (lengths >= _COVERED * lengths[source]))
    return similar, source[similar]


def _without_ruling_line(keep: Bools, same: Int64s) -> Bools:
    """`keep`, less the excess of any one line over `_MOST_OF_ONE_LINE` of the others."""
    equal = _Families.of(same, *np.zeros((2, 0), np.int64))
    kept = np.bincount(equal.of_sentence, keep)
    if np.count_nonzero(kept) < _ENOUGH_FAMILIES:
        return keep
    return equal.evenly(keep, np.ceil(_MOST_OF_ONE_LINE * (kept.sum() - kept)))


def _by_sentence(text: Corpus, values: Array) -> Float64s:
    return np.add.reduceat(values, text.sentence_start[:-1], dtype=np.float64)


def _is_covered(text: Corpus, is_matched: Bools, agrees: Bools) -> Bools:
    """Most words must also agree, as a long match may step over a short line that is new."""
    words, is_matched = np.diff(text.sentence_start) - 1, is_matched & (text.tokens != EOS)
    covered, agreeing = (_by_sentence(text, each) for each in (is_matched, is_matched & agrees))
    return (covered >= _COVERED * words) & (2 * agreeing > words)


def _brings_new_word(text: Corpus) -> Bools:
    is_first = np.zeros(len(text.tokens), bool)
    is_first[np.unique(text.tokens, return_index=True)[1]] = True
    return _by_sentence(text, is_first) > 0
