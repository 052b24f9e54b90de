"""ESPnet's N-best folders: ``1best_recog/text``, ``1best_recog/score``, ``2best_recog/...``."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from lmadapt_asr._internal.files import StrPath, output_directory, write_lines
from lmadapt_asr.data.transcripts import keyed_lines
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.formats.base import Failures
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes, read_notes, write_notes
from lmadapt_asr.lattice.formats.kaldi.specifiers import plain_path
from lmadapt_asr.lattice.formats.lattice_format import (
    LatticeFormat,
)
from lmadapt_asr.lattice.formats.nbest.lists import (
    CORRECTION,
    SEPARATE_SCORES,
    TOTAL_SCORES,
    Hypothesis,
    NBestList,
    NBestLists,
    checked_score,
)
from lmadapt_asr.lattice.formats.spelt import SpeltWords
from lmadapt_asr.text.symbols import SymbolTable

_RANK = re.compile(r"([0-9]+)best_recog")
_TENSOR = re.compile(r"tensor\(([^,)]*).*")
_CARRIED = ("token", "token_int")


def rank_folders(directory: Path) -> list[Path]:
    """Best first. Those of several jobs, under ``logdir/output.N``, are taken together."""
    for above in ("", "output.*/", "logdir/output.*/"):
        found = [x for x in directory.glob(f"{above}*best_recog") if _RANK.fullmatch(x.name)]
        if found:
            return sorted(found, key=lambda x: (int(x.name.removesuffix("best_recog")), x))
    return []


def open_espnet(directory: Path, symbols: SpeltWords) -> NBestLists:
    failures = Failures()
    hypotheses: dict[str, list[Hypothesis]] = defaultdict(list)
    for folder in rank_folders(directory):
        own = "am_score" if (folder / "am_score").exists() else "score"
        optional = [
            name for name in ("lm_score", CORRECTION, *_CARRIED) if (folder / name).exists()
        ]
        tables = {
            name: {key: rest for _, key, rest in keyed_lines(folder / name)}
            for name in ("text", own, *optional)
        }
        for key in tables["text"] | tables[own]:
            found = hypotheses[key]
            try:
                lacking = [
                    x for x in tables if key not in tables[x] and x not in (CORRECTION, *_CARRIED)
                ]
                if lacking:
                    raise ValueError(f"it is not in {lacking[0]}")
                fields = {name: table[key] for name, table in tables.items() if key in table}
                labels = symbols.labels_of(fields.pop("text"))
                correction = checked_score(fields.pop(CORRECTION, 0))
                costs = _cost(fields.pop("lm_score", "0")) - correction, _cost(fields.pop(own))
                found.append(Hypothesis(labels, *costs, extras=fields, correction=correction))
            except ValueError as error:
                cause = f"the list {key} is bad: {error}"
                failures.add(key, InputError(folder, cause, "Decode it again."))
    lists = [NBestList(key, [] if key in failures else each) for key, each in hypotheses.items()]
    separate = any(each.graph_cost for found in hypotheses.values() for each in found)
    notes = read_notes(directory, SEPARATE_SCORES if separate else TOTAL_SCORES)
    return NBestLists(
        directory, [directory], symbols, notes, lambda: lists, write_espnet, failures=failures
    )


def _cost(score: str) -> float:
    return -checked_score(match[1] if (match := _TENSOR.fullmatch(score)) else score)


def write_espnet(
    lists: Iterable[NBestList], output: StrPath, symbols: SymbolTable, notes: DecodeNotes
) -> None:
    """Ranks anew. ``score`` is the total, and ``am_score`` and ``lm_score`` are its parts."""
    with output_directory(plain_path(output), "1best_recog/am_score") as directory:
        for name, lines in _tables(lists, symbols, notes).items():
            write_lines(directory / name, lines)
        write_notes(directory, notes)


def _tables(
    lists: Iterable[NBestList], symbols: SymbolTable, notes: DecodeNotes
) -> dict[str, list[str]]:
    tables: dict[str, list[str]] = defaultdict(list)
    for nbest in lists:
        # An utterance with no hypothesis stays, with no words.
        ranked = nbest.ranked(notes.weights).hypotheses or [Hypothesis.nothing()]
        for rank, each in enumerate(ranked, 1):
            fields = {
                "text": " ".join(symbols.words(each.labels)),
                "score": round(each.score(notes.weights), 6),
                "am_score": round(0 - each.acoustic_cost, 6),
                **each.language_scores(),
                **{name: each.extras[name] for name in _CARRIED if name in each.extras},
            }
            for name, value in fields.items():
                tables[f"{rank}best_recog/{name}"].append(f"{nbest.key} {value}")
    return tables


FORMAT = LatticeFormat(
    lambda source: source.is_folder and bool(rank_folders(source.path)),
    lambda source: open_espnet(source.path, SpeltWords(source.words)),
    write_lists=write_espnet,
)
