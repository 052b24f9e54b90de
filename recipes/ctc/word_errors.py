"""Word error rates of the CTC decoder, beside pyctcdecode's and flashlight-text's.

DATA holds tokens.txt and, for each set, NAME-dev.npz, NAME-test.npz and their references,
NAME-dev.txt and NAME-test.txt. MODELS holds NAME.arpa and NAME.lm. Weights are chosen on dev. The
95% intervals are by a bootstrap over utterances. OUTPUT is what `benchmarks.ctc` reads.
"""

import argparse
import json
import subprocess
import time
from contextlib import contextmanager
from itertools import groupby, product
from pathlib import Path

import numpy as np

import lmadapt_asr as lm
from lmadapt_asr.data.transcripts import read_transcripts
from lmadapt_asr.decoders.ctc.decoder import CtcDecoder
from lmadapt_asr.decoders.ctc.token_lists import read_token_list
from lmadapt_asr.lattice.algorithms.search import Weights, best_labels
from lmadapt_asr.rescoring.rescorer import Rescorer
from lmadapt_asr.scoring.significance import bootstrap
from lmadapt_asr.text.symbols import SymbolTable

LM_WEIGHTS, PENALTIES, WIDE_BEAM = (1, 1.5, 2, 2.5, 3), (0, -1), 24
PEERS = {
    "pyctcdecode": (
        [{"alpha": a, "beta": b} for a, b in product((0.5, 0.75, 1, 1.25), (-1, 0.5, 2))],
        {"default pruning": {}, "wide pruning": {"token_min_logp": -12, "beam_prune_logp": -25}},
    ),
    "flashlight": (
        [{"alpha": a, "beta": b} for a, b in product(LM_WEIGHTS, (0, 2))],
        {
            f"beam {size}": {"beam_size": size, "beam_threshold": 25, "beam_size_token": 10}
            for size in (50, 500)
        },
    ),
}
"""The weights to try, and the kinds of pruning. The weights are chosen under the first kind."""


class Speech:
    def __init__(self, data, name):
        self.file, self.references = data / f"{name}.npz", read_transcripts(data / f"{name}.txt")
        self.arrays = {key: x.astype(np.float32) for key, x in np.load(self.file).items()}

    def wer(self, words):
        return lm.score(self.references, words, style="kaldi").wer

    def errors(self, words):
        """Of each utterance."""
        pairs = (({key: said}, {key: words[key]}) for key, said in self.references.items())
        return [lm.score(*pair, style="kaldi").errors for pair in pairs]

    def interval(self, first, second):
        """Of the WER that the errors `first` make, less that of `second`."""
        lengths = [len(words) for words in self.references.values()]
        return bootstrap(np.array([first, second]), np.array([lengths, lengths]))[:2]

    def timed(self, decode):
        """The words that `decode` finds in each utterance, and the CPU seconds that it takes."""
        started = time.process_time()
        words = {key: decode(logp) for key, logp in self.arrays.items()}
        return {"words": words, "seconds": time.process_time() - started}

    def decoded_by(self, decoder):
        return self.timed(lambda logp: decoder.decode(logp).text.split())


@contextmanager
def peer(python, name, arpa, tokens):
    """A function of a .npz and settings, which gives what `Speech.timed` does."""
    command = [python, Path(__file__).with_name("peers.py"), name, arpa, tokens]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

        def run(file, settings):
            job = json.dumps({"emissions": str(file), "settings": settings})
            process.stdin.write(f"{job}\n".encode())
            process.stdin.flush()
            if not (answer := process.stdout.readline()):
                raise SystemExit(f"{name} failed, in {python}.")
            return json.loads(answer)

        yield run


def greedy(tokens):
    spelt = [{"<blank>": "", "|": " "}.get(token, token) for token in read_token_list(tokens)]
    return lambda logp: "".join(spelt[token] for token, _ in groupby(logp.argmax(axis=1))).split()


def rescored(decoder, model, weights, speech):
    """Two passes: the lattices of `decoder`, with the scores of `model`."""
    started, symbols = time.process_time(), SymbolTable()
    lattices = [decoder.decode(x).lattice(key, symbols)[0] for key, x in speech.arrays.items()]
    words = {
        lattice.key: symbols.words(best_labels(lattice, weights))
        for lattice in Rescorer(symbols, model)(lattices)
    }
    return {"words": words, "seconds": time.process_time() - started}


def our_rows(tokens, arpa, best, dev, test):
    grid = [{"lm_weight": w, "penalty": p} for w, p in product(LM_WEIGHTS, PENALTIES)]

    def decoder(model, weights):
        return CtcDecoder(tokens, model, beam=WIDE_BEAM, **weights)

    weights = min(grid, key=lambda each: dev.wer(dev.decoded_by(decoder(arpa, each))["words"]))
    yield "Ours, defaults", {}, test.decoded_by(CtcDecoder(tokens, arpa))
    yield "Ours, tuned", weights, test.decoded_by(first := decoder(arpa, weights))
    yield "Ours, tuned, .lm", weights, test.decoded_by(decoder(best, weights))
    yield "Ours, tuned, rescored with .lm", weights, rescored(first, best, Weights(**weights), test)


def peer_rows(python, name, arpa, tokens, dev, test):
    grid, prunings = PEERS[name]
    first = next(iter(prunings.values()))
    with peer(python, name, arpa, tokens) as run:
        weights = min(grid, key=lambda each: dev.wer(run(dev.file, each | first)["words"]))
        for kind, pruning in prunings.items():
            yield f"{name}, {kind}", weights | pruning, run(test.file, weights | pruning)


def experiment(options, name):
    tokens, arpa = options.data / "tokens.txt", options.models / f"{name}.arpa"
    dev, test = (Speech(options.data, f"{name}-{part}") for part in ("dev", "test"))
    rows = [("Greedy", {}, test.timed(greedy(tokens)))]
    for each in PEERS if options.peers else ():
        rows += peer_rows(options.peers, each, arpa, tokens, dev, test)
    models = lm.load_model(arpa, jobs=1), lm.load_model(arpa.with_suffix(".lm"))
    rows += our_rows(tokens, *models, dev, test)

    errors = {title: test.errors(found["words"]) for title, _, found in rows}
    rivals = [title for title in errors if title.startswith("pyctcdecode")] or ["Greedy"]
    rival, summary = min(rivals, key=lambda title: sum(errors[title])), {}
    print(f"\n| {name} | WER | Interval | Less than {rival} by | CPU seconds | Settings |")
    print("|---" * 6 + "|")
    for title, settings, found in rows:
        wer, own = test.wer(found["words"]), errors[title]
        spans = test.interval(own, [0] * len(own)), test.interval(errors[rival], own)
        cells = [f"{wer:.2f}", *(f"{low:.1f} to {high:.1f}" for low, high in spans)]
        cells += [f"{found['seconds']:.2f}", json.dumps(settings)]
        print(f"| {title} | {' | '.join(cells)} |", flush=True)
        summary[title] = {"wer": wer, "seconds": found["seconds"], "settings": settings}
    low, high = test.interval(errors["Ours, tuned"], errors["Ours, tuned, .lm"])
    print(f"\nThe .lm makes {low:.2f} to {high:.2f} points fewer errors than the ARPA.")
    return summary


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("models", type=Path, metavar="MODELS")
    parser.add_argument("names", nargs="+", metavar="NAME")
    parser.add_argument("--peers", metavar="PYTHON", help="an interpreter that has both peers")
    parser.add_argument("-o", "--output", type=Path, required=True, help="JSON")
    options, results = parser.parse_args(), {}
    for name in options.names:
        results[name] = experiment(options, name)
        options.output.write_text(json.dumps(results, indent=1))
