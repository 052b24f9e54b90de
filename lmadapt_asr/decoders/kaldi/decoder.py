"""A first pass by the user's own Kaldi recipe: ``utils/mkgraph.sh``, then ``steps/decode.sh``.

Nothing is written into the recipe. Kaldi is given WAV files and ids of our own making, since it
would run any command in a ``wav.scp``, and needs ids that sort as their speakers do.
"""

from __future__ import annotations

import hashlib
import logging
import shlex
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import soundfile

from lmadapt_asr._internal.files import StrPath, output_directory, refuse_overwriting, write_lines
from lmadapt_asr._internal.parallel import job_count
from lmadapt_asr._internal.progress import track
from lmadapt_asr.data.audio import read_samples
from lmadapt_asr.data.data_dir import DataDirectory
from lmadapt_asr.decoders.kaldi.recipe import KaldiSystem, Recipe
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.formats import decode_dir
from lmadapt_asr.lattice.formats.frame_shift import FACTOR_FILE, SHIFT_FILE, subsampling_factor
from lmadapt_asr.lattice.formats.kaldi.archive import read_archive, write_archive
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lm.formats.copying import copy_contents
from lmadapt_asr.lm.formats.lang import format_lang
from lmadapt_asr.lm.formats.storage import ModelSource
from lmadapt_asr.text.symbols import SymbolTable

log = logging.getLogger(__name__)

_SHORTEST_SECONDS = 0.05
"""Kaldi makes no features of less than a frame."""


def decode_with_kaldi(
    data: DataDirectory,
    output: Path,
    *,
    lm: ModelSource | None,
    jobs: int | None,
    lexicon: StrPath | None = None,
    recipe: str = ".",
    model: str = "",
    lang: str = "data/lang",
    mfcc_config: str = "",
    ivector_extractor: str = "",
    script: str = "",
    script_options: str = "",
    cmd: str = "run.pl",
    graph_cache: str = "",
) -> Mapping[str, str]:
    """Decode with the acoustic `model` of `recipe`, and `lm` or else the G.fst of `lang`.

    `output` also gets that G.fst, which rescoring must take out again. docs/kaldi.md describes
    the options.
    """
    system = KaldiSystem.find(Path(recipe), model, lang, mfcc_config, ivector_extractor)
    refuse_overwriting(output, recipe, system.model, system.lang)
    if lm is None and not (system.lang / "G.fst").exists():
        raise InputError(system.lang, "has no G.fst", "Give --lm, or a lang directory with one.")
    with output_directory(output, decode_dir.MARKER, names=["G.fst", SHIFT_FILE]) as directory:
        work = directory / "work"
        kaldi = Recipe(Path(recipe), work, cmd)
        if lm is None and lexicon is None:
            copy_contents(system.lang, work / "lang", ["tmp", "G.carpa"])
        else:
            grammar = system.lang / "G.fst" if lm is None else lm
            format_lang(
                system.lang, grammar, work / "lang", lexicon=lexicon, carpa=False, jobs=jobs
            )
        keys, failures = _write_data(data, work / "data", system.sample_rate)
        jobs = min(job_count(jobs), len({name.split("-")[0] for name in keys}))
        graph = _make_graph(kaldi, system, Path(graph_cache).absolute() if graph_cache else work)
        lattices = _decode(kaldi, system, graph, jobs, script, shlex.split(script_options))

        def renamed(job: int) -> Iterator[Lattice]:
            for lattice in read_archive(lattices / decode_dir.archive_name(job)):
                yield replace(lattice, key=keys.pop(lattice.key))
            if job == jobs:
                failures.update(dict.fromkeys(keys.values(), "Kaldi made no lattice of it"))
                yield from map(Lattice.empty, failures)

        for job in range(1, jobs + 1):
            write_archive(renamed(job), directory / decode_dir.archive_name(job))
        notes = decode_dir.DecodeNotes(lm_weight=system.lm_weight, frame_shift=system.frame_shift)
        decode_dir.write_description(directory, jobs, SymbolTable.read(graph / "words.txt"), notes)
        for kept in (work / "lang/G.fst", lattices / "log"):
            kept.rename(directory / kept.name)
        if system.is_chain:  # Stages that an earlier release installed look for this.
            write_lines(directory / FACTOR_FILE, [str(subsampling_factor(system.model))])
        shutil.rmtree(work)
    for key, cause in failures.items():
        log.warning("%s was not decoded: %s", key, cause)
    return failures


def _write_data(
    data: DataDirectory, folder: Path, rate: int
) -> tuple[dict[str, str], dict[str, str]]:
    """Write a data directory. Returns the key of each id in it, and the causes of failures."""
    folder.mkdir()
    keys, failures = {}, {}
    speakers: dict[str, list[str]] = {}
    number_of: dict[str, str] = {}
    for index, utterance in enumerate(
        track(data.utterances, "Reading audio", len(data.utterances))
    ):
        try:
            samples = read_samples(utterance, rate)
            if len(samples) < _SHORTEST_SECONDS * rate:
                raise InputError(utterance.audio, "is too short")
        except InputError as error:
            failures[utterance.key] = str(error)
            continue
        who = data.speakers.get(utterance.key, utterance.key)
        speaker = number_of.setdefault(who, f"{len(number_of):08}")
        name = f"{speaker}-{index:08}"
        soundfile.write(folder / f"{name}.wav", samples, rate)
        keys[name] = utterance.key
        speakers.setdefault(speaker, []).append(name)
    if not keys:
        raise InputError(data.path, f"has no audio to decode ({next(iter(failures.values()))})")
    write_lines(folder / "wav.scp", (f"{name} {folder / name}.wav" for name in sorted(keys)))
    write_lines(folder / "utt2spk", (f"{name} {name.split('-')[0]}" for name in sorted(keys)))
    write_lines(folder / "spk2utt", (" ".join([who, *names]) for who, names in speakers.items()))
    return keys, failures


def _make_graph(kaldi: Recipe, system: KaldiSystem, cache: Path) -> Path:
    """Build HCLG, in a folder of `cache` that is named for all that goes into it."""
    lang, model = kaldi.work / "lang", kaldi.work / "model"
    model.mkdir()
    for file in system.model.iterdir():  # Kaldi decodes into a folder inside the model's.
        if file.is_file() or file.name == "init":
            (model / file.name).symlink_to(file)
    if not (model / "tree").exists() and (model / "default.tree").exists():  # As chain2 names it.
        (model / "tree").symlink_to("default.tree")
    scale = ["--self-loop-scale", "1.0"] if system.is_chain else []
    # An earlier release cached graphs of chain2 models at the wrong scale. Those must not be found.
    digest = hashlib.sha256(" ".join(scale).encode())
    for file in (lang / "G.fst", lang / "L_disambig.fst", lang / "words.txt", model / "final.mdl"):
        with file.open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    graph = cache / f"graph-{digest.hexdigest()[:16]}"
    if not (graph / "HCLG.fst").exists():
        with output_directory(graph, "HCLG.fst") as scratch:
            kaldi.run("utils/mkgraph.sh", *scale, lang, model, scratch)
    return graph


def _decode(
    kaldi: Recipe, system: KaldiSystem, graph: Path, jobs: int, script: str, options: list[str]
) -> Path:
    data, lattices = kaldi.work / "data", kaldi.work / "model/decode"
    # In one job, since the noise that Kaldi dithers with depends on how the audio is split.
    kaldi.run_jobs("steps/make_mfcc.sh", 1, "--mfcc-config", system.mfcc_config, data)
    kaldi.run("steps/compute_cmvn_stats.sh", data)
    defaults: list[StrPath] = ["--skip-scoring", "true"]
    if system.is_chain:
        defaults += ["--acwt", "1.0", "--post-decode-acwt", "10.0"]
    if system.ivector_extractor:
        ivectors, extract = kaldi.work / "ivectors", "steps/online/nnet2/extract_ivectors_online.sh"
        kaldi.run_jobs(extract, jobs, data, system.ivector_extractor, ivectors)
        defaults += ["--online-ivector-dir", ivectors]
    kaldi.run_jobs(script or system.script, jobs, *defaults, *options, graph, data, lattices)
    return lattices
