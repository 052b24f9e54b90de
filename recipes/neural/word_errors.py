"""Word error rates of `rescore --neural`, beside the same rescoring without it.

DATA is laid out as corpora/ is in the manual: kaldi/, nbest/, domains/, ctc/ and text/. MODELS
holds books.lm and source.lm, which docs/neural.md says how to make. PocketSphinx's trigram, adapted
to each domain, is kept there too, and so is NEURAL, fine-tuned to each. The intervals are 95% ones,
of the gain over the row above.
"""

import argparse
import gc
import gzip
import json
import logging
import resource
import time
from functools import partial
from pathlib import Path

import lmadapt_asr as asr
from lmadapt_asr.data.transcripts import read_transcripts
from lmadapt_asr.decoders.pocketsphinx.decoder import bundled_model
from lmadapt_asr.lattice.formats.collection import open_lattices, read_reference
from lmadapt_asr.lattice.formats.kaldi.archive import write_archive

BOOKS = "text/books/train.txt.xz"
KALDI_WEIGHTS = {"n-gram": 13, "neural": 15}
"""Chosen on the first twelve utterances of every other chapter of dev, with a penalty of 0."""
CTC_WEIGHTS = {"books": 2, "medical": 3, "earnings": 2.5}
"""Chosen on dev for the n-gram models, by recipes/ctc/word_errors.py."""
WHISPER_LISTS = "whisper-16best.jsonl"


def chapter(key):
    return key.rsplit("-", 1)[0]


def some_chapters(keys, every, utterances=None):
    """The first `utterances` of every so many chapters."""
    chapters = {}
    for key in keys:
        chapters.setdefault(chapter(key), []).append(key)
    return [key for own in list(chapters.values())[::every] for key in own[:utterances]]


def domain_model(given, name):
    """The model, and the text that it was adapted to."""
    text = next(given.data.glob(f"domains/{name}/domain.txt*"), given.data / BOOKS)
    if not (model := given.models / f"{name}.arpa").exists():
        asr.adapt(bundled_model(), text, add_words=True, output=model, jobs=given.jobs)
    return model, text


def fine_tuned(given, text):
    if not (folder := given.models / f"{text.parent.name}-tuned").exists():
        started = time.process_time()
        tokens = asr.fine_tune(given.neural, text, folder, jobs=given.jobs).tokens
        print(f"{folder.name}: {tokens:,} tokens, {time.process_time() - started:.0f} CPU seconds")
    return folder


def report(title, truth, runs, work, **scoring):
    """`runs` has, by name, a function that writes the lattices to the path that it is given."""
    systems, costs = [], []
    for name, run in runs.items():
        gc.collect()  # The network of the last run.
        started, output = time.process_time(), work / f"{title}.{name}".replace(" ", "-")
        run(output)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        costs.append(f"{time.process_time() - started:.0f} | {peak:.2f}")
        systems.append(asr.best_path(output))
        print(title, name, asr.score(truth, systems[-1], **scoring).wer, costs[-1], flush=True)
    size = f"{len(truth):,} utterances, {sum(map(len, truth.values())):,} words"
    print(f"\n| {title}: {size} | WER | Gain | CPU seconds | Peak GB so far |\n" + "|---" * 5 + "|")
    for index, (name, cost) in enumerate(zip(runs, costs, strict=True)):
        wer, gain = asr.score(truth, systems[index], **scoring).wer, ""
        if index:
            (change,) = asr.compare(truth, *systems[index - 1 : index + 1], **scoring).differences
            gain = "{:.2f} ({:.2f} to {:.2f})".format(change.gain, *change.interval)
        print(f"| {name} | {wer:.2f} | {gain} | {cost} |", flush=True)


def rescoring(given, source, text, neural_options=None, **options):
    """The runs without the network, with it as it is, adapted to `text`, and trained on it too."""
    plain = partial(asr.rescore, source, jobs=given.jobs, **options)
    neural = partial(plain, neural=given.neural, neural_beam=given.beam, **neural_options or {})
    runs = {"n-gram": plain, "unadapted": neural, "adapted": partial(neural, neural_text=text)}
    if "fine-tuned" in given.rows:
        try:
            runs["fine-tuned"] = partial(runs["adapted"], neural=fine_tuned(given, text))
        except asr.LmadaptError as error:  # A list of names is too short to train on.
            print(f"{text} has no fine-tuned row: {error}")
    return {name: runs[name] for name in given.rows if name in runs}


def kaldi(given):
    folder = given.data / "kaldi"
    truth = read_transcripts(folder / f"data/{given.part}/text")
    truth = {key: truth[key] for key in some_chapters(truth, given.every)}
    source, words = folder / f"decode_{given.part}", folder / "words.txt"
    if given.every > 1:
        whole, source = open_lattices(source, words), given.work / "some.ark"
        write_archive((each for each in whole if each.key in truth), source)
    neural = {"documents": {key: chapter(key) for key in truth}}
    models = {"lm": given.models / "books.lm", "old_lm": folder / "background.arpa.gz"}
    runs = rescoring(given, source, given.data / BOOKS, neural, words=words, **models)

    def with_weight(run, weight, output):
        """An archive has no room for weights, and a decode directory has."""
        run(scratch := output.with_name(f"{output.name}.lattices"), lm_weight=weight)
        asr.nbest(scratch, output, count=1, lm_weight=weight, words=words, to="jsonl")

    for name, run in runs.items():
        runs[name] = partial(with_weight, run, KALDI_WEIGHTS.get(name, KALDI_WEIGHTS["neural"]))
    report(f"kaldi {given.part}", truth, runs, given.work, style="kaldi")


def espnet(given):
    """The n-gram row is tuned on all of dev, and the others on the start of half its chapters,
    taken as one document."""

    def part_of(name, *which):
        whole, part = given.data / f"nbest/{name}_other.jsonl.gz", given.work / f"{name}.jsonl"
        keys = set(some_chapters(read_reference(whole), *which))
        with gzip.open(whole, "rt") as lines:
            part.write_text("".join(x for x in lines if json.loads(x)["id"] in keys))
        return part

    source = part_of("test", given.every)
    truth = read_reference(source)
    neural = {"documents": {key: chapter(key) for key in truth}, "dev_nbest": part_of("dev", 2, 6)}
    models = {"lm": given.models / "books.lm", "source_lm": given.models / "source.lm"}
    dev = given.data / "nbest/dev_other.jsonl.gz"
    runs = rescoring(given, source, given.data / BOOKS, neural, dev_nbest=dev, **models)
    report("espnet test", truth, runs, given.work, style="kaldi")


def whisper(given):
    """With default weights. Ids name no speakers, so the intervals are over utterances."""
    for lists in sorted(given.data.glob(f"domains/*/{given.part}/{WHISPER_LISTS}")):
        domain, truth = lists.parents[1], read_reference(lists)
        model, text = domain_model(given, domain.name)
        scoring = {"normalize": "english", "speakers": dict.fromkeys(truth, "all")}
        runs = rescoring(given, lists, text, lm=model)
        report(f"whisper {domain.name} {given.part}", truth, runs, given.work, **scoring)


def ctc(given):
    """With the decoder's weights, and the defaults of `--neural`."""
    for name, weight in CTC_WEIGHTS.items():
        (model, text), source = domain_model(given, name), given.work / f"ctc-{name}-{given.part}"
        options = {"tokens": given.data / "ctc/tokens.txt", "beam": 24, "lm_weight": weight}
        asr.decode(
            given.data / f"ctc/{name}-{given.part}.npz",
            source,
            lm=model,
            decoder="ctc",
            decoder_options={key: str(value) for key, value in options.items()},
            jobs=given.jobs,
        )
        truth = read_transcripts(given.data / f"ctc/{name}-{given.part}.txt")
        runs = rescoring(given, source, text, lm=model)
        scoring = {"style": "kaldi", "speakers": dict.fromkeys(truth, "all")}
        report(f"ctc {name} {given.part}", truth, runs, given.work, **scoring)


SETS = {each.__name__: each for each in (kaldi, espnet, whisper, ctc)}
ROWS = ("n-gram", "unadapted", "adapted", "fine-tuned")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("models", type=Path, metavar="MODELS")
    parser.add_argument("neural", metavar="NEURAL", help="as for --neural")
    parser.add_argument("sets", nargs="+", choices=SETS)
    parser.add_argument("-o", "--work", type=Path, required=True)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=ROWS)
    parser.add_argument("--part", choices=["dev", "test"], default="test")
    parser.add_argument("--every", type=int, default=1, help="only every so many chapters")
    parser.add_argument("--beam", type=float)
    parser.add_argument("-j", "--jobs", type=int)
    given = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("lmadapt_asr.rescoring.balance").setLevel(logging.INFO)
    given.work.mkdir(parents=True, exist_ok=True)
    for name in given.sets:
        SETS[name](given)


if __name__ == "__main__":
    main()
