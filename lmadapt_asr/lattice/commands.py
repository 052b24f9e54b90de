"""`mbr`, `ctm`, `posteriors` and `oracle`: from lattices anywhere to words.

They share their options. `source` is a decode directory, an archive, SLF, N-best lists, ``-`` or a
Kaldi specifier; `words` its ``words.txt``; `lm_weight` and `penalty` default to the decoder's; and
`beam` first drops the paths that cost so much more than the best. `frame_shift`, in seconds,
defaults to what the decode directory or its model's folder states, and else to 0.01.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import TypeVar

from lmadapt_asr._internal.files import StrPath, refuse_overwriting, write_lines
from lmadapt_asr._internal.parallel import thread_map
from lmadapt_asr._internal.progress import track
from lmadapt_asr.data.transcripts import Transcripts, write_transcripts
from lmadapt_asr.errors import InputError, some_of
from lmadapt_asr.lattice.algorithms.mbr import ConfusionNetwork, decode_mbr
from lmadapt_asr.lattice.algorithms.oracle import closest_words
from lmadapt_asr.lattice.algorithms.posteriors import frame_posteriors, word_posteriors
from lmadapt_asr.lattice.algorithms.search import Weights, prune
from lmadapt_asr.lattice.algorithms.timing import (
    Placement,
    TimedWord,
    best_path_words,
    mbr_words,
    spread_evenly,
)
from lmadapt_asr.lattice.formats.collection import Lattices, open_lattices, read_reference
from lmadapt_asr.lattice.formats.kaldi import tables
from lmadapt_asr.lattice.formats.kaldi.specifiers import Specifier, open_table
from lmadapt_asr.lattice.formats.nbest.lists import NBestLists
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lattice.results import MinimumRisk, Oracle, Slot, TimedWords
from lmadapt_asr.scoring.compute_wer import check_utterances, count_errors

Result = TypeVar("Result")

log = logging.getLogger(__name__)


def mbr(
    source: StrPath,
    *,
    words: StrPath | None = None,
    lm_weight: float | None = None,
    penalty: float | None = None,
    beam: float | None = None,
    sausages: StrPath | None = None,
    risk: StrPath | None = None,
    times: StrPath | None = None,
    frame_shift: float | None = None,
    allow_pipes: bool = False,
    jobs: int | None = None,
) -> MinimumRisk:
    """The words with the fewest expected errors, and the confusion networks.

    `sausages`, `risk` and `times` name tables to write as ``lattice-mbr-decode`` does.
    """
    lattices = open_lattices(source, words, allow_pipes)
    lattices.protect_from(sausages, risk, times)
    frame_shift = lattices.seconds_a_frame(frame_shift)
    weights, spell = lattices.notes.weights_with(lm_weight, penalty), lattices.symbols.words
    formats: list[tuple[StrPath | None, Callable[[ConfusionNetwork, bool], bytes]]] = [
        (sausages, lambda n, b: tables.format_posterior([[c[:2] for c in s] for s in n.slots], b)),
        (risk, lambda network, binary: tables.format_number(network.risk, binary)),
        (times, lambda network, binary: tables.format_times(network.slot_frames(), binary)),
    ]
    transcripts, risks, networks = {}, {}, {}
    with ExitStack() as stack:
        outputs = [
            (stack.enter_context(open_table(table)), encode, table.is_binary(True))
            for name, encode in formats
            if name and (table := Specifier.parse(name))
        ]
        for key, network in _each(lattices, weights, beam, lambda x: decode_mbr(x, weights), jobs):
            transcripts[key], risks[key] = spell(network.labels), network.risk
            spans = (frame_shift * network.slot_frames()).tolist()
            networks[key] = [
                Slot(a, b, {spell([c.label])[0] if c.label else "": c.posterior for c in slot})
                for (a, b), slot in zip(spans, network.slots, strict=True)
            ]
            for write, encode, binary in outputs:
                write(key, encode(network, binary))
    return MinimumRisk(transcripts, risks, networks, lattices.failures)


def mbr_transcripts(
    lattices: Lattices, grid: Sequence[Weights], beam: float | None, jobs: int | None = None
) -> dict[Weights, dict[str, list[str]]]:
    """The words of least risk at each of `grid`, reading the lattices once."""

    def decode(lattice: Lattice) -> list[list[int]]:
        return [decode_mbr(prune(lattice, beam, each), each).labels for each in grid]

    transcripts: dict[Weights, dict[str, list[str]]] = {weights: {} for weights in grid}
    for key, found in _each(lattices, grid[0], None, decode, jobs):
        for weights, labels in zip(grid, found, strict=True):
            transcripts[weights][key] = lattices.symbols.words(labels)
    return transcripts


def ctm(
    source: StrPath,
    *,
    output: StrPath | None = None,
    words: StrPath | None = None,
    lm_weight: float | None = None,
    penalty: float | None = None,
    beam: float | None = 10.0,
    mbr: bool = False,
    segments: StrPath | None = None,
    reco2file_and_channel: StrPath | None = None,
    frame_shift: float | None = None,
    allow_pipes: bool = False,
    jobs: int | None = None,
) -> TimedWords:
    """The words of the best paths, or with `mbr` those of least risk, with times and posteriors.

    With `segments`, times count from the start of each recording. The ctm also goes to `output`.
    """
    lattices = open_lattices(source, words, allow_pipes)
    lattices.protect_from(output)
    refuse_overwriting(output or "-", segments, reco2file_and_channel)
    _require_times(lattices)
    frame_shift = lattices.seconds_a_frame(frame_shift)
    weights = lattices.notes.weights_with(lm_weight, penalty)
    placement, lines = Placement(segments, reco2file_and_channel), []
    choose, untimed = mbr_words if mbr else best_path_words, []
    for key, found in _each(lattices, weights, beam, lambda x: choose(x, weights), jobs):
        recording, channel, offset = placement.of(key)
        if spread := spread_evenly(found):
            untimed.append(key)
        for label, posterior, first, last in spread or found:
            start, end = (round(offset + frame_shift * frame, 2) for frame in (first, last))
            (word,), duration = lattices.symbols.words([label]), round(end - start, 2)
            lines.append(TimedWord(recording, channel, start, duration, word, min(posterior, 1)))
    lines.sort(key=lambda line: line[:3])
    if untimed:
        log.warning(
            "%d lattices have no word times, as when made from N-best lists, so their words are "
            "spread evenly over the utterance: %s",
            *(len(untimed), some_of(untimed)),
        )
    if lines and not any(line.duration for line in lines):
        log.warning("%s holds no alignments or times, so every word has none.", lattices.path)
    if output:
        write_lines(output, map(str, lines))
    return TimedWords(lines, lattices.failures)


def posteriors(
    source: StrPath,
    *,
    frames: StrPath | None = None,
    words: StrPath | None = None,
    lm_weight: float | None = None,
    penalty: float | None = None,
    beam: float | None = None,
    min_posterior: float = 0.001,
    frame_shift: float | None = None,
    allow_pipes: bool = False,
    jobs: int | None = None,
) -> TimedWords:
    """Every word of the lattices at each of its times, with its posterior there.

    With `frames`, the posteriors of each frame's transition ids go to that table instead, as
    ``lattice-to-post`` writes them.
    """
    lattices = open_lattices(source, words, allow_pipes, needs_words=not frames)
    lattices.protect_from(frames)
    weights, lines = lattices.notes.weights_with(lm_weight, penalty), []
    if frames:
        with open_table(table := Specifier.parse(frames)) as write:
            found = _each(lattices, weights, beam, lambda x: frame_posteriors(x, weights), jobs)
            for key, posterior in found:
                write(key, tables.format_posterior(posterior, table.is_binary(True)))
        return TimedWords([], lattices.failures)
    _require_times(lattices)
    frame_shift = lattices.seconds_a_frame(frame_shift)
    by_word = _each(lattices, weights, beam, lambda x: word_posteriors(x, weights), jobs)
    for key, (rows, share) in by_word:
        rows, share = rows[share >= min_posterior], share[share >= min_posterior].clip(max=1)
        seconds = (frame_shift * rows[:, :2]).round(4).T.tolist()
        columns = zip(*seconds, lattices.symbols.words(rows[:, 2]), share.tolist(), strict=True)
        lines += [TimedWord(key, "1", *fields) for fields in columns]
    return TimedWords(lines, lattices.failures)


def oracle(
    data: StrPath | Transcripts,
    source: StrPath,
    *,
    output: StrPath | None = None,
    words: StrPath | None = None,
    lm_weight: float | None = None,
    penalty: float | None = None,
    beam: float | None = None,
    allow_pipes: bool = False,
    jobs: int | None = None,
) -> Oracle:
    """The fewest errors of any path, as Kaldi counts them. The paths' words go to `output`.

    `data` is a data directory, its ``text``, or JSON Lines lists with references.
    """
    reference, lattices = read_reference(data), open_lattices(source, words, allow_pipes)
    lattices.protect_from(output)
    refuse_overwriting(output or "-", data, f"{data}/text")
    weights = lattices.notes.weights_with(lm_weight, penalty)
    transcripts = oracle_transcripts(reference, lattices, weights, beam, jobs)
    check_utterances(reference, transcripts)
    if output:
        write_transcripts(output, transcripts)
    return Oracle(count_errors(reference, transcripts), transcripts, lattices.failures)


def oracle_transcripts(
    reference: Transcripts,
    lattices: Lattices,
    weights: Weights,
    beam: float | None = None,
    jobs: int | None = None,
    spelling: Callable[[str], str] = str,
) -> dict[str, list[str]]:
    def closest(lattice: Lattice) -> list[str]:
        return closest_words(lattice, lattices.symbols, reference.get(lattice.key, ()), spelling)

    return dict(_each(lattices, weights, beam, closest, jobs))


def _each(
    lattices: Lattices,
    weights: Weights,
    beam: float | None,
    work: Callable[[Lattice], Result],
    jobs: int | None,
) -> Iterator[tuple[str, Result]]:
    """The key of each lattice, and what `work` makes of it, pruned and with no sentence markers."""
    markers = lattices.symbols.marker_labels()

    def run(lattice: Lattice) -> tuple[str, Result]:
        return lattice.key, work(prune(lattice, beam, weights).without_words(markers))

    return track(thread_map(run, lattices, jobs), "Searching lattices")


def _require_times(lattices: Lattices) -> None:
    if isinstance(lattices, NBestLists):
        raise InputError(lattices.path, "holds N-best lists, with no word times", "Give lattices.")
