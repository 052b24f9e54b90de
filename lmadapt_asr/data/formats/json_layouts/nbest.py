"""Our N-best lists: ``ref`` is the reference, and the best of ``hyps`` the hypothesis."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from lmadapt_asr.data.formats.json_layouts.json_layout import JsonLayout, text_in
from lmadapt_asr.data.formats.source import Entry, Source


def _score(hypothesis: dict[str, Any]) -> float:
    if "score" in hypothesis:
        return float(hypothesis["score"])
    return float(hypothesis["am_score"]) + float(hypothesis.get("lm_score", 0))


def _entries(source: Source, lists: Iterator[dict[str, Any]]) -> Iterator[Entry]:
    is_hypothesis = source.role == "hypothesis"
    source.notes.append("the best of each" if is_hypothesis else "the field ref")
    for nbest in lists:
        if is_hypothesis:
            text = text_in(max(nbest["hyps"], key=_score, default={"text": ""}))
        else:
            text = text_in(nbest, "ref")
        yield Entry(text, str(nbest["id"]))


LAYOUT = JsonLayout(
    "N-best lists", lambda nbest: "hyps" in nbest and "id" in nbest, _entries, is_text=False
)
