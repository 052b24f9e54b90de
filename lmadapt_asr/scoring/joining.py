"""Sub-word pieces, joined back into words."""

from __future__ import annotations

import re

from lmadapt_asr.errors import LmadaptError

_NAMES = {"sentencepiece": "▁", "bpe": "@@", "wordpiece": "##", "morfessor": "+"}
_BOUNDARIES = ("▁", "Ġ", "</w>", "<w>", "<space>", "|")


def join_pieces(text: bytes, mark: str) -> bytes:
    """Join the pieces in `text`.

    One of `_BOUNDARIES` stands between words. Any other mark stands on either side, or both, of a
    break inside a word.

    >>> join_pieces(b"kassi+ +de kol+ m ju +tt", "+")
    b'kasside kolm jutt'
    >>> join_pieces("▁un believ able ▁ 7".encode(), "sentencepiece")
    b'unbelievable 7'
    """
    mark = _NAMES.get(mark, mark)
    if mark.split() != [mark]:
        raise LmadaptError(f"{mark!r} cannot mark pieces. Give a mark such as @@, + or ▁.")
    sign = mark.encode()
    if mark in _BOUNDARIES:
        # Text with no such mark, as most references are, is in words already.
        words = b"".join(text.split()).split(sign) if sign in text else text.split()
        return b" ".join(filter(None, words))
    escaped = re.escape(sign)
    spaced = b" %s " % b" ".join(text.split())
    return re.sub(rb"%s %s|%s | %s" % ((escaped,) * 4), b"", spaced).strip()
