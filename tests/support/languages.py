"""A synthetic language with word classes, stock phrases and topics, for tests of adaptation."""

import numpy as np

WORDS, CLASSES = 1500, 12


def language_lines(seed, sentences, domain=0):
    """Lines in documents of twenty. Domains share a grammar, and differ in words and phrases."""
    grammar, own, rng = (np.random.default_rng(key) for key in (0, [1, domain], [2, domain, seed]))
    next_class = grammar.dirichlet(np.full(CLASSES, 0.3), CLASSES)
    weight = np.exp(own.normal(0, 1.2, WORDS)) / (1 + np.arange(WORDS) // CLASSES) ** 1.1
    weight = weight.reshape(-1, CLASSES).T
    cumulative = np.cumsum(weight / weight.sum(axis=1, keepdims=True), axis=1)
    partner = np.where(
        own.random(WORDS) < 0.5, *(r.integers(200, size=WORDS) for r in (own, grammar))
    )
    lines = []
    for index in range(sentences):
        words = [0]
        for _ in range(rng.integers(2, 20)):
            group = rng.choice(CLASSES, p=next_class[words[-1] % CLASSES])
            drawn = group + CLASSES * np.searchsorted(cumulative[group][:-1], rng.random())
            words.append(partner[words[-1]] if rng.random() < 0.25 else drawn)
        said = [_spelling(word) for word in words[1:]]
        lines += ["yes" if rng.random() < 0.08 else " ".join(said), *[""] * (index % 20 == 19)]
    return lines


def _spelling(word):
    return "w" + "".join("abcdefghij"[int(digit)] for digit in str(word))
