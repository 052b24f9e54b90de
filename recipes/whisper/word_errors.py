"""Word error rates of Whisper alone, and with a domain's text in its search.

The tables of docs/whisper.md. Each domain is a directory with domain.txt, and Kaldi data
directories dev and test. Both sides go through Whisper's English normaliser.
"""

import argparse
import logging
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import soundfile

import lmadapt_asr as lm
from lmadapt_asr.data.audio import read_samples
from lmadapt_asr.data.data_dir import read_data_dir
from lmadapt_asr.decoders.whisper.engine import SAMPLE_RATE, Engine

PARTS = ("text", "tuned", "joined", "other", "noise")
JOINED_SECONDS, PAUSE_SECONDS = 600, 0.5


def remembering_windows():
    """Every system hears the same audio, and encoding it is most of the work."""
    encode, known = Engine.encode, {}

    def remembered(engine, samples):
        if (key := hash(samples.tobytes())) not in known:
            known[key] = encode(engine, samples)
        return known[key]

    return patch.object(Engine, "encode", remembered)


def text_of(domain):
    return min(domain.glob("domain.txt*"))


def report(name, reference, plain, fused):
    found = lm.compare(reference, plain, fused, style="kaldi", normalize="english").as_dict()
    (before, after), (change,) = (x["wer"] for x in found["systems"].values()), found["differences"]
    low, high = change["interval"]
    interval = f"{low:.2f} to {high:.2f}" if low < high else ""  # One recording has none.
    print(f"| {name} | {before:.2f} | {after:.2f} | {interval} |", flush=True)


def join(data, path):
    """Write the clips end to end as one recording, and return its reference."""
    speech, clips, words = read_data_dir(data), [], []
    for utterance in speech.utterances:
        if sum(map(len, clips)) < JOINED_SECONDS * SAMPLE_RATE:
            samples = read_samples(utterance, SAMPLE_RATE)
            clips.append(np.pad(samples, (0, round(PAUSE_SECONDS * SAMPLE_RATE))))
            words += speech.references[utterance.key]
    soundfile.write(path, np.concatenate(clips), SAMPLE_RATE)
    return {path.stem: words}


def write_noise(folder):
    """Silence, a hum, and white and brown noise, at three levels and two lengths."""
    folder.mkdir()
    random = np.random.default_rng(0)
    for seconds in (2, 20):
        white, time = random.normal(size=seconds * SAMPLE_RATE), np.arange(seconds * SAMPLE_RATE)
        brown = np.convolve(white, 0.99 ** np.arange(500), "same")
        kinds = {"white": white, "brown": brown, "hum": np.sin(time * 0.04) + white / 20}
        for name, signal in kinds.items():
            for level in (1e-4, 0.01, 0.1):
                scaled = signal * level / signal.std()
                soundfile.write(folder / f"{name}-{seconds}-{level}.wav", scaled, SAMPLE_RATE)


def measure(options, scratch):
    def heard(audio, **settings):  # A .txt output spares it the times.
        settings |= {"model": options.model, "language": "en", "jobs": options.jobs}
        return dict(lm.transcribe(audio, scratch / "out.txt", **settings))

    print("| Speech | Plain | With the text | 95% interval of the gain |\n|---|--:|--:|--:|")
    for domain in options.domains:
        test, text = domain / "test", text_of(domain)
        with remembering_windows():
            plain = heard(test) if {"text", "tuned"} & {*options.parts} else None
            if "text" in options.parts:
                report(domain.name, test / "text", plain, heard(test, text=text))
            if "tuned" in options.parts:
                tuned = heard(test, text=text, dev_data=domain / "dev")
                report(f"{domain.name}, tuned", test / "text", plain, tuned)
            if "joined" in options.parts:
                reference = join(test, audio := scratch / "joined.wav")
                report(f"{domain.name}, joined", reference, heard(audio), heard(audio, text=text))
    with remembering_windows():
        if "other" in options.parts and options.other:
            plain = heard(options.other)
            for domain in options.domains:
                fused = heard(options.other, text=text_of(domain))
                report(f"other, text of {domain.name}", options.other / "text", plain, fused)
        if "noise" in options.parts:
            write_noise(scratch / "noise")
            texts = [None, *map(text_of, options.domains)]
            found = (heard(scratch / "noise", text=text) for text in texts)
            print("\nWords in noise, plain first:", *(sum(map(len, x.values())) for x in found))


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("domains", nargs="+", type=Path, metavar="DOMAIN")
    arguments.add_argument("--model", required=True, help="a Whisper name or folder")
    arguments.add_argument(
        "--other", type=Path, metavar="DATA_DIR", help="speech of no such domain"
    )
    arguments.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    arguments.add_argument("--jobs", type=int, metavar="N")
    logging.basicConfig(format="%(message)s")
    logging.getLogger("lmadapt_asr.decoders").setLevel(logging.INFO)
    with TemporaryDirectory() as name:
        measure(arguments.parse_args(), Path(name))
