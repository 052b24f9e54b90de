"""Small jobs on the built-in sample. Each is given an empty folder.

A loop is compiled apart for a model in memory and for one that is mapped from a ``.lm``, so most
jobs take both.
"""

from __future__ import annotations

import io
from functools import partial
from pathlib import Path

import numpy as np

from lmadapt_asr._internal.embedded import has_pocketsphinx
from lmadapt_asr._internal.files import read_lines, write_lines
from lmadapt_asr.adaptation.adapt import METHODS, adapt
from lmadapt_asr.adaptation.select import select
from lmadapt_asr.data.transcripts import read_transcripts, write_transcripts
from lmadapt_asr.decoders.ctc.decoder import CtcDecoder
from lmadapt_asr.decoders.fusion.choice import Choice, Proposal
from lmadapt_asr.decoders.fusion.domain import adapt_for_fusion
from lmadapt_asr.decoders.fusion.setting import FusionSetting
from lmadapt_asr.decoders.hypotheses import write_hypotheses
from lmadapt_asr.decoders.whisper.linear import Linear
from lmadapt_asr.lattice.commands import ctm, mbr, posteriors
from lmadapt_asr.lattice.conversion import convert, nbest
from lmadapt_asr.lattice.oracle_command import oracle
from lmadapt_asr.lm.check import check
from lmadapt_asr.lm.commands import perplexity
from lmadapt_asr.lm.formats.storage import load_model, save_model
from lmadapt_asr.lm.mix import mix
from lmadapt_asr.lm.prune import prune
from lmadapt_asr.lm.train import train
from lmadapt_asr.pipeline.demo import SAMPLE
from lmadapt_asr.pipeline.report.command import report
from lmadapt_asr.pipeline.transcribe import transcribe
from lmadapt_asr.rescoring.command import rescore
from lmadapt_asr.rescoring.sweep import best_path, sweep
from lmadapt_asr.scoring.reports.sclite.command import sclite
from lmadapt_asr.scoring.score import score

_TEXT, _SPOKEN = SAMPLE / "sailing.txt", SAMPLE / "speech/text"
_WITHOUT_A_PREFIX = (
    r"\data\|ngram 1=3|ngram 2=1|ngram 3=1|\1-grams:|-99 <s>|-0.3 </s>|-0.3 a|"
    r"\2-grams:|-0.3 a </s>|\3-grams:|-0.3 a a </s>|\end\ "
)


def _texts() -> tuple[list[str], list[str], list[str]]:
    """Of the background, of the domain, and to tune on."""
    lines = [line for line in read_lines(_TEXT) if line]
    return lines[::2], lines[1:-20:2], lines[-19::2]


def _backgrounds(folder: Path) -> list[Path]:
    files = [folder / "background.arpa.gz", folder / "background.lm"]
    for file in files:
        save_model(train(_texts()[0], jobs=1), file)
    return files


def _lattices(folder: Path) -> Path:
    said = {key: " ".join(words) for key, words in read_transcripts(_SPOKEN).items()}
    lists = {key: [(text, -2.0), (f"the {text[2:]}", -1.0)] for key, text in said.items()}
    write_hypotheses(folder / "lattices", lists, seconds=dict.fromkeys(lists, 3.0))
    return folder / "lattices"


def models(folder: Path) -> None:
    general, domain, dev = _texts()
    for background in _backgrounds(folder):
        for name in ("G.fst", "G.fst.txt", "G.carpa", "again.arpa"):
            save_model(load_model(background), folder / name)
            load_model(folder / name)
        check(background)
        perplexity(background, dev)
        prune(background, size=500)
        mix([background, train(domain)], dev=dev)
    save_model(train(general, method="maxent", classes=5, jobs=1), folder / "maxent.arpa")
    perplexity(train(general, method="maxent", jobs=1), dev)
    write_lines(folder / "pruned.arpa", _WITHOUT_A_PREFIX.split("|"))
    load_model(folder / "pruned.arpa")
    select(general, domain, method="moore-lewis")
    write_lines(folder / "general.txt", general)
    train(folder / "general.txt", normalize=False, memory="300M", jobs=1)


def methods(folder: Path) -> None:
    (general, domain, dev), lattices = _texts(), _lattices(folder)
    for background in _backgrounds(folder):
        for method in METHODS.built_in:
            adapt(
                background,
                domain,
                method=method,
                dev=dev,
                background_text=general,
                output=folder / "adapted.lm",
                jobs=1,
            )
            perplexity(folder / "adapted.lm", dev)
            rescore(lattices, folder / "rescored", lm=folder / "adapted.lm", jobs=1)


def rescoring(folder: Path) -> None:
    lattices, domain = _lattices(folder), _texts()[1]
    for background in _backgrounds(folder):
        for output in (folder / "adapted.arpa", folder / "adapted.lm"):
            adapt(background, domain * 2, output=output, jobs=1)
            job = partial(rescore, lm=output, old_lm=background, old_lm_costs="cheapest-path")
            job(lattices, folder / "rescored", jobs=1)
            job(lattices, folder / "rescored", online="two-pass", jobs=1)


def lattice_tools(folder: Path) -> None:
    lattices = _lattices(folder)
    for name, plain in (("text.txt", False), ("plain.ark", True), ("slf/", False)):
        convert(lattices, f"{folder}/{name}", to="slf" if "/" in name else None, plain=plain)
        best_path(folder / name, words=lattices / "words.txt")
    nbest(lattices, folder / "lists.jsonl")
    mbr(lattices, jobs=1)
    ctm(lattices, output=folder / "best.ctm", jobs=1)
    posteriors(lattices, jobs=1)
    oracle(_SPOKEN, lattices, jobs=1)
    sweep(_SPOKEN, lattices, output=folder / "scoring")


def scoring(folder: Path) -> None:
    said = read_transcripts(_SPOKEN)
    heard = {key: words[1:] for key, words in said.items()}
    write_transcripts(folder / "heard.txt", heard)
    for style in ("sclite", "kaldi"):
        score(_SPOKEN, folder / "heard.txt", style=style)
        report(said, heard, said, output=folder / "report.html", style=style)
    write_lines(trn := folder / "said.trn", (f"{' '.join(x)} ({key})" for key, x in said.items()))
    sclite(["-r", str(trn), "-h", str(trn), "-i", "rm", "-o", "all", "stdout"], stdout=io.BytesIO())


def decoders(folder: Path) -> None:
    letters = [" ", *"abcdefghijklmnopqrstuvwxyz"]
    for background in _backgrounds(folder):
        adapted = adapt_for_fusion(_TEXT, background, jobs=1).model
        for model in (background, adapted):
            CtcDecoder(letters, model).decode(np.log(np.eye(len(letters) + 1) * 0.72 + 0.01))
            pieces = [letter.encode() for letter in letters]
            fusion, strength, *_ = FusionSetting.of(model, background, None, pieces, "en")
            fusion.bonuses_after(fusion.start, np.arange(len(pieces)), strength)
            fusion.bonus(fusion.advance(fusion.start, 1), strength)
    Choice([Proposal((), 0.0, fusion.said("the jib"))])
    Linear(np.ones((2, 2), np.int8), *np.ones((2, 2), np.float32))(np.ones((1, 2), np.float32))
    if has_pocketsphinx():
        adapt_for_fusion(["Fore stay", "Mizzen mast"], jobs=1)
        transcribe(SAMPLE / "speech/slt-09.flac", lm=adapted, jobs=1)


EXERCISES = (methods, decoders, rescoring, models, lattice_tools, scoring)
"""The longest first, so that the cores finish together."""
