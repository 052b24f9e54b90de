"""The embedded first pass: PocketSphinx, with its US English acoustic model and CMUdict."""

from __future__ import annotations

import logging
import os
import shutil
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from itertools import islice
from pathlib import Path

from lmadapt_asr._internal.embedded import pocketsphinx_file
from lmadapt_asr._internal.files import StrPath, output_directory, write_lines
from lmadapt_asr._internal.parallel import job_count, process_map
from lmadapt_asr._internal.progress import track
from lmadapt_asr.data.data_dir import DataDirectory
from lmadapt_asr.decoders.pocketsphinx.limits import require_searchable
from lmadapt_asr.decoders.pocketsphinx.search_model import write_search_model
from lmadapt_asr.decoders.pocketsphinx.worker import NOTES, Setup, release_worker
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.lattice.formats import decode_dir
from lmadapt_asr.lattice.formats.kaldi.archive import write_archive
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lm.formats.storage import (
    ModelSource,
    load_model,
    new_pronunciations,
    require_backoff,
    save_model,
)
from lmadapt_asr.text.lexicon import cmudict, lexicon_beside, phones_of, read_lexicon, write_lexicon
from lmadapt_asr.text.symbols import SymbolTable
from lmadapt_asr.text.vocabulary import EOS

log = logging.getLogger(__name__)


def bundled_model() -> Path:
    """The general English trigram that comes with PocketSphinx."""
    return pocketsphinx_file("en-us/en-us.lm.bin", "Choose a recogniser with --model.")


def decode_with_pocketsphinx(
    data: DataDirectory,
    output: Path,
    *,
    lm: ModelSource | None,
    jobs: int | None,
    lexicon: StrPath | None = None,
    executor: Executor | None = None,
) -> Mapping[str, str]:
    """See `lmadapt_asr.decode`."""
    bundled_model()  # Says so if PocketSphinx is missing.
    utterances, failures = data.utterances, {}
    jobs = min(job_count(jobs), len(utterances))

    def lattices(setup: Setup) -> Iterator[Lattice]:
        outcomes = process_map(setup.decode, utterances, jobs, executor)
        for lattice, failure in track(outcomes, "Decoding", len(utterances)):
            if failure:
                log.warning("%s was not decoded: %s", lattice.key, failure)
                failures[lattice.key] = failure
            yield lattice

    with output_directory(output, decode_dir.MARKER) as directory:
        # Within the output, which workers on other machines can reach too.
        setup = _prepare(directory / "setup", lm, lexicon, jobs)
        stream = lattices(setup)
        try:
            for job in range(1, jobs + 1):
                share = len(utterances) // jobs if job < jobs else None
                write_archive(islice(stream, share), directory / decode_dir.archive_name(job))
        finally:
            release_worker()
        if len(failures) == len(utterances):
            raise InputError(data.path, "has no recording that can be decoded")
        decode_dir.write_description(directory, jobs, SymbolTable.read(setup.words), NOTES)
        shutil.rmtree(setup.folder)
    return failures


def _prepare(folder: Path, lm: ModelSource | None, lexicon: StrPath | None, jobs: int) -> Setup:
    model = load_model(bundled_model() if lm is None else lm, jobs=jobs)
    model = require_backoff(model, "Decoding")
    require_searchable(model, str(lm) if isinstance(lm, str | os.PathLike) else "The model")
    setup = Setup(folder, bundled_model() if lm is None else folder / "search.lm.bin")
    lexicons = [] if lexicon is None else [lexicon]
    if isinstance(lm, str | os.PathLike) and lexicon_beside(lm).exists():
        lexicons.insert(0, lexicon_beside(lm))
    elif pronunciations := getattr(lm, "pronunciations", None):  # The result of `adapt`.
        write_lexicon(pronunciations, folder / "added.txt")
        lexicons.insert(0, folder / "added.txt")
    if added := {} if lm is None else new_pronunciations(lm):
        write_lexicon(added, folder / "added.txt")
        lexicons.insert(0, folder / "added.txt")
    write_lines(setup.dictionary, _dictionary(model.vocabulary.words[EOS + 1 :], lexicons))
    save_model(model, setup.model)
    SymbolTable.of(model.vocabulary).write(setup.words)
    if lm is not None:
        write_search_model(model, setup.search_model)
    return setup


def _dictionary(words: list[str], lexicons: list[StrPath]) -> list[str]:
    """The lines of PocketSphinx's dictionary for `words`, spelt as the model spells them."""
    known = dict(cmudict())
    for path in lexicons:
        given = read_lexicon(path)
        if foreign := sorted(phones_of(given) - phones_of(cmudict())):
            cause = f"has phones that PocketSphinx lacks: {some_of(foreign)}"
            raise InputError(path, cause, "Use those of CMUdict, such as IH F Y UW ZH AH N.")
        for word, variants in given.items():
            known[word.lower()] = [each.translate(dict.fromkeys(b"012")) for each in variants]
    silent = [word for word in words if word.lower() not in known]
    if len(silent) == len(words):
        raise LmadaptError(
            f"The embedded decoder knows US English, and none of the model's words "
            f"({some_of(silent)}). Decode with your own recogniser, and use `lmadapt rescore`."
        )
    if silent:
        log.info(
            "With no pronunciation, %s of the model's words cannot be recognised: %s",
            *(f"{len(silent):,}", some_of(silent)),
        )
    return [
        f"{word}({variant}) {phones}" if variant > 1 else f"{word} {phones}"
        for word in words
        for variant, phones in enumerate(known.get(word.lower(), ()), 1)
    ]
