"""Each choice of how to use the network, measured on a fixed part of the Kaldi dev set.

The part is the first twelve utterances of every other chapter. Context comes from the n-gram pass,
errors and all. The perplexity is that of the references, a word or a sentence end at a time, over
every other dozen of them. Arguments are as for word_errors.py.
"""

import argparse
from pathlib import Path

import numpy as np
from word_errors import BOOKS, KALDI_WEIGHTS, chapter, some_chapters

import lmadapt_asr as asr
from lmadapt_asr.data.text_files import read_corpus
from lmadapt_asr.lattice.algorithms.search import Weights, best_labels
from lmadapt_asr.lattice.formats.collection import open_lattices, read_reference
from lmadapt_asr.lm.neural.loading import open_network
from lmadapt_asr.lm.neural.prefixes import Questions
from lmadapt_asr.lm.neural.reader import FirstGuess, Reader, ReaderSettings
from lmadapt_asr.rescoring.rescorer import Rescorer

READINGS = {
    "Each utterance alone": ReaderSettings(earlier=0, examples=0, beta=0),
    "Earlier utterances, as lower-case lines": ReaderSettings(prose=False, examples=0, beta=0),
    "Earlier utterances, as prose": ReaderSettings(examples=0, beta=0),
    "With marginal scaling": ReaderSettings(examples=0, cache_weight=0),
    "With marginal scaling and the cache": ReaderSettings(examples=0),
    "With the domain's sentences": ReaderSettings(beta=0),
    "With all three": ReaderSettings(),
}


def perplexity(reader, heard, references):
    questions, runs, words = Questions(reader.network.limit), [], 0
    for index, (start, said) in enumerate(zip(reader.starts(heard), references, strict=True)):
        if index // 12 % 2 == 0:
            runs.append((start.prefix, reader.spelling.sentence(said)))
            questions.ask_run(*runs[-1], start.bias)
            words += len(said) + 1
    questions.answers = reader.network.logps(questions.asked)
    return np.exp(sum(questions.cost_of_run(*run) for run in runs) / words)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("models", type=Path, metavar="MODELS")
    parser.add_argument("neural", metavar="NEURAL")
    parser.add_argument("-j", "--jobs", type=int)
    given = parser.parse_args()
    folder = given.data / "kaldi"
    truth = read_reference(folder / "data/dev")
    keys = set(some_chapters(truth, 2, 12))
    source = open_lattices(folder / "decode_dev", folder / "words.txt")
    files = given.models / "books.lm", folder / "background.arpa.gz"
    rescorer = Rescorer(source.symbols, *(asr.load_model(x, jobs=given.jobs) for x in files))
    weights, heard, references = Weights(KALDI_WEIGHTS["neural"]), [], []
    for lattice in rescorer(each for each in source if each.key in keys):
        words = source.symbols.words(best_labels(lattice, weights))
        heard.append(FirstGuess(chapter(lattice.key), words))
        references.append(truth[lattice.key])
    network, text = open_network(given.neural, given.jobs), read_corpus(given.data / BOOKS)
    print("| Use | Perplexity |\n|---|--:|")
    for name, reading in READINGS.items():
        found = perplexity(Reader(network, text, reading), heard, references)
        print(f"| {name} | {found:.1f} |", flush=True)


if __name__ == "__main__":
    main()
