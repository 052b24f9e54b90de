"""Measure N-best rescoring of Whisper's lists, with default weights and with tuned ones.

    python measure.py DOMAINS -o WORK [--part dev]

DOMAINS has a folder for each domain, with its text in ``domain.txt`` or ``domain.txt.xz``, and
``dev/whisper-16best.jsonl`` and ``test/whisper-16best.jsonl``, whose lists have ``ref`` fields.
"""

import argparse
from pathlib import Path

import lmadapt_asr as asr
from lmadapt_asr.decoders.pocketsphinx.decoder import bundled_model

LISTS = "whisper-16best.jsonl"


def measure(domain: Path, part: str, work: Path, jobs: int | None) -> asr.Comparison:
    """The first entries, the lists rescored with default weights, and with those tuned on dev."""
    lists, model = domain / part / LISTS, work / f"{domain.name}.lm"
    if not model.exists():
        text = next(domain.glob("domain.txt*"))
        asr.save_model(asr.adapt(bundled_model(), text, add_words=True, jobs=jobs).model, model)
    reference = work / f"{domain.name}.{part}.txt"
    asr.convert(lists, reference, to="references")
    systems = [asr.best_path(lists)]
    for name, dev in ("default", None), ("tuned", domain / "dev" / LISTS):
        rescored = work / f"{domain.name}.{part}.{name}.jsonl"
        asr.rescore(lists, rescored, lm=model, dev_nbest=dev, jobs=jobs)
        systems.append(asr.best_path(rescored))
    # Ids do not name speakers here, so the intervals are over utterances.
    speakers = dict.fromkeys(systems[0], "all")
    return asr.compare(reference, *systems, normalize="english", speakers=speakers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("domains", type=Path)
    parser.add_argument("-o", "--work", type=Path, required=True)
    parser.add_argument("--part", choices=["dev", "test"], default="test")
    parser.add_argument("-j", "--jobs", type=int)
    given = parser.parse_args()
    print("| Domain | First entry | Default weights | Gain, with 95% interval | Tuned on dev |")
    print("|---|---|---|---|---|")
    for lists in sorted(given.domains.glob(f"*/{given.part}/{LISTS}")):
        domain = lists.parents[1]
        found = measure(domain, given.part, given.work, given.jobs)
        first, default, tuned = (f"{counts.wer:.2f}" for counts in found.systems.values())
        change = found.differences[0]
        gain = "{:.2f} ({:.2f} to {:.2f})".format(change.gain, *change.interval)
        print(f"| {domain.name} | {first} | {default} | {gain} | {tuned} |")


if __name__ == "__main__":
    main()
