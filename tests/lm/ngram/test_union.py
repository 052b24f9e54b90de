import pytest

from lmadapt_asr.lm.ngram.trie import is_well_formed
from lmadapt_asr.lm.ngram.union import union_trie
from tests.support.models import random_model


def ngrams(trie):
    """By node."""
    return [(), *(tuple(x) for n in range(1, trie.order + 1) for x in trie.ngrams(n).tolist())]


@pytest.mark.parametrize("orders", [(1, 1), (1, 3), (4, 2), (4, 4), (3, 5, 2)])
@pytest.mark.parametrize("pruned", [False, True])
def test_it_holds_every_ngram_once_with_its_longest_suffix(orders, pruned):
    tries = [random_model(seed, n, pruned=pruned).arrays.trie for seed, n in enumerate(orders)]
    found = ngrams(union := union_trie(tries))
    assert is_well_formed(union)
    assert found == sorted({x for trie in tries for x in ngrams(trie)}, key=lambda x: (len(x), x))
    for ngram, suffix in zip(found[1:], union.suffix[1:], strict=True):
        assert found[suffix] == next(ngram[cut:] for cut in range(1, 9) if ngram[cut:] in found)
