"""`mbr`, `ctm` and `posteriors`: from lattices anywhere to words."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from lmadapt_asr._internal.files import StrPath, refuse_overwriting, write_lines
from lmadapt_asr.errors import InputError, some_of
from lmadapt_asr.lattice.algorithms.mbr import ConfusionNetwork, decode_mbr
from lmadapt_asr.lattice.algorithms.posteriors import frame_posteriors, word_posteriors
from lmadapt_asr.lattice.algorithms.search import Weights, prune
from lmadapt_asr.lattice.algorithms.timing import (
    Placement,
    TimedWord,
    best_path_words,
    mbr_words,
    spread_evenly,
)
from lmadapt_asr.lattice.formats.collection import Lattices, open_lattices
from lmadapt_asr.lattice.formats.kaldi import tables
from lmadapt_asr.lattice.formats.kaldi.specifiers import Specifier, open_table
from lmadapt_asr.lattice.formats.nbest.lists import NBestLists
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lattice.results import MinimumRisk, Slot, TimedWords
from lmadapt_asr.lattice.searching import search_each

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
    """Find the words with the fewest expected errors, and the confusion networks.

    Args:
        source: A decode directory, a Kaldi archive or specifier, SLF, N-best lists, or ``-``.
        words: The recogniser's ``words.txt``, if it is not beside the lattices.
        lm_weight: What acoustic costs are divided by. By default the lattices' own, or 10.
        penalty: The cost of each word. By default the lattices' own, or 0.
        beam: First drops the paths that cost so much more than the best.
        sausages: A table to write the confusion networks to, as ``lattice-mbr-decode`` does.
        risk: A table for the expected errors, likewise.
        times: A table for the frames of each slot, likewise.
        frame_shift: Seconds a frame. By default what the files around the lattices state, or 0.01.
        allow_pipes: Whether commands in an scp file may run.
        jobs: The number of cores to use. By default, all.

    Returns:
        The words, expected errors and confusion network of each utterance.

    Raises:
        InputError: A file is missing, or in no known format.
        LmadaptError: A weight is out of range, or an output would overwrite an input.

    Example:
        >>> found = mbr("lattices", jobs=1)
        >>> len(found.networks["awb-01"]) >= len(found.transcripts["awb-01"]) > 0
        True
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
        for key, network in search_each(
            lattices, weights, beam, lambda x: decode_mbr(x, weights), jobs
        ):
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
    for key, found in search_each(lattices, grid[0], None, decode, jobs):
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
    """Give the words of the best paths their times and confidences.

    Args:
        source: A decode directory, a Kaldi archive or specifier, SLF, N-best lists, or ``-``.
        output: A ctm file to write them to as well.
        words: The recogniser's ``words.txt``, if it is not beside the lattices.
        lm_weight: What acoustic costs are divided by. By default the lattices' own, or 10.
        penalty: The cost of each word. By default the lattices' own, or 0.
        beam: First drops the paths that cost so much more than the best.
        mbr: Whether to take the words of least risk, in place of the best path.
        segments: Kaldi's ``segments`` file. Times then count from the start of each recording.
        reco2file_and_channel: Kaldi's file of that name, for the first two columns.
        frame_shift: Seconds a frame. By default what the files around the lattices state, or 0.01.
        allow_pipes: Whether commands in an scp file may run.
        jobs: The number of cores to use. By default, all.

    Returns:
        The words, by recording, channel and time.

    Raises:
        InputError: A file is missing or in no known format, or holds N-best lists, with no times.
        LmadaptError: A weight is out of range, or an output would overwrite an input.

    Example:
        >>> first = ctm("lattices", output="words.ctm", jobs=1).words[0]
        >>> first.recording, first.duration > 0
        ('awb-01', True)
    """
    lattices = open_lattices(source, words, allow_pipes)
    lattices.protect_from(output)
    refuse_overwriting(output or "-", segments, reco2file_and_channel)
    _require_times(lattices)
    frame_shift = lattices.seconds_a_frame(frame_shift)
    weights = lattices.notes.weights_with(lm_weight, penalty)
    placement, lines = Placement(segments, reco2file_and_channel), []
    choose, untimed = mbr_words if mbr else best_path_words, []
    for key, found in search_each(lattices, weights, beam, lambda x: choose(x, weights), jobs):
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
    """List every word of the lattices at each of its times, with its posterior there.

    Args:
        source: A decode directory, a Kaldi archive or specifier, SLF, N-best lists, or ``-``.
        frames: A table to which the posteriors of each frame's transition ids go instead, as
            ``lattice-to-post`` writes them.
        words: The recogniser's ``words.txt``, if it is not beside the lattices.
        lm_weight: What acoustic costs are divided by. By default the lattices' own, or 10.
        penalty: The cost of each word. By default the lattices' own, or 0.
        beam: First drops the paths that cost so much more than the best.
        min_posterior: Less likely words are left out.
        frame_shift: Seconds a frame. By default what the files around the lattices state, or 0.01.
        allow_pipes: Whether commands in an scp file may run.
        jobs: The number of cores to use. By default, all.

    Returns:
        The words, with their posteriors as confidences. With `frames`, none.

    Raises:
        InputError: A file is missing or in no known format, or holds N-best lists, with no times.
        LmadaptError: A weight is out of range, or an output would overwrite an input.

    Example:
        >>> likely = posteriors("lattices", min_posterior=0.5, jobs=1).words
        >>> min(word.confidence for word in likely) >= 0.5
        True
    """
    lattices = open_lattices(source, words, allow_pipes, needs_words=not frames)
    lattices.protect_from(frames)
    weights, lines = lattices.notes.weights_with(lm_weight, penalty), []
    if frames:
        with open_table(table := Specifier.parse(frames)) as write:
            found = search_each(
                lattices, weights, beam, lambda x: frame_posteriors(x, weights), jobs
            )
            for key, posterior in found:
                write(key, tables.format_posterior(posterior, table.is_binary(True)))
        return TimedWords([], lattices.failures)
    _require_times(lattices)
    frame_shift = lattices.seconds_a_frame(frame_shift)
    by_word = search_each(lattices, weights, beam, lambda x: word_posteriors(x, weights), jobs)
    for key, (rows, share) in by_word:
        rows, share = rows[share >= min_posterior], share[share >= min_posterior].clip(max=1)
        seconds = (frame_shift * rows[:, :2]).round(4).T.tolist()
        columns = zip(*seconds, lattices.symbols.words(rows[:, 2]), share.tolist(), strict=True)
        lines += [TimedWord(key, "1", *fields) for fields in columns]
    return TimedWords(lines, lattices.failures)


def _require_times(lattices: Lattices) -> None:
    if isinstance(lattices, NBestLists):
        raise InputError(lattices.path, "holds N-best lists, with no word times", "Give lattices.")
