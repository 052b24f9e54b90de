"""Which of a model's phones a lexicon means by a name. Most models come with no list of them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product

from lmadapt_asr.decoders.vosk.graft.phones import Sounds
from lmadapt_asr.text.lexicon import Lexicon

_MOST_WORDS = 30_000
_LEAST_AGREEMENT = 0.5
"""Of the words that both have, more than this share must come out as the model says them."""
_LEAST_VOTES = 2


def learn_names(
    lexicon: Lexicon,
    words: Iterable[str],
    sounds_of: Callable[[str], Sequence[Sounds]],
    least_words: int = 1,
) -> dict[str, int]:
    """The phone of each name, by the model's `words` in `lexicon`. None, if the two disagree."""
    both = [word for word in words if word.lower() in lexicon or word in lexicon]
    shared = [
        (lexicon.get(word) or lexicon[word.lower()], own)
        for word in both[:: len(both) // _MOST_WORDS + 1]
        if (own := sounds_of(word))
    ]
    votes: dict[str, Counter[int]] = defaultdict(Counter)
    for variants, own in shared:
        for names, sounds in product(map(str.split, variants), own):
            if len(names) == len(sounds):
                for name, phone in zip(names, sounds, strict=True):
                    votes[name][phone] += 1
    best = {name: counts.most_common(1)[0] for name, counts in votes.items()}
    phone_of = {name: phone for name, (phone, _) in best.items()}
    agreed = sum(not set(own).isdisjoint(translated(said, phone_of)) for said, own in shared)
    if len(shared) < least_words or agreed <= _LEAST_AGREEMENT * len(shared):
        return {}
    return {name: phone for name, (phone, count) in best.items() if count >= _LEAST_VOTES}


def translated(variants: Iterable[str], phone_of: Mapping[str, int]) -> list[Sounds]:
    """Those of `variants` whose phones are all known, with their marks of stress or without."""
    found = ([phone_called(name, phone_of) for name in each.split()] for each in variants)
    return list(dict.fromkeys(tuple(sounds) for sounds in found if all(sounds)))


def phone_called(name: str, phone_of: Mapping[str, int]) -> int:
    """0 if there is none."""
    return phone_of.get(name) or phone_of.get(name.rstrip("012"), 0)
