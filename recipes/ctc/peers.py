"""Decode with pyctcdecode or flashlight-text, in an environment of their own.

    pip install 'numpy<2' pyctcdecode ufal-kenlm flashlight-text
    python peers.py PEER MODEL.arpa tokens.txt

Each line of standard input is JSON: ``{"emissions": "dev.npz", "settings": {...}}``. Each line of
output has the ``words`` of each utterance and the CPU ``seconds`` of the search alone. The tokens
are characters, with ``<blank>`` and ``|``.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np


def unigrams(arpa):
    with Path(arpa).open(encoding="utf-8") as lines:
        next(line for line in lines if line.startswith("\\1-grams"))
        words = [line.split()[1] for line in iter(lines.readline, "\n")]
    return [word for word in words if word not in ("<s>", "</s>", "<unk>")]


def pyctcdecode(arpa, tokens):
    from pyctcdecode import build_ctcdecoder

    labels = ["" if token == "<blank>" else token for token in tokens]
    decoder = build_ctcdecoder(labels, arpa, unigrams(arpa))

    def with_settings(alpha, beta, **pruning):
        decoder.reset_params(alpha=float(alpha), beta=float(beta))
        return lambda logp: decoder.decode(logp, **pruning).split()

    return with_settings


def flashlight(arpa, tokens):
    """Its lexicon decoder, with unigram look-ahead, as torchaudio sets it up."""
    from flashlight.lib.text import decoder as library
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    column = {token: index for index, token in enumerate(tokens)}
    words = [word for word in unigrams(arpa) if set(word) <= set(column)]
    model = KenLM(arpa, Dictionary([*words, "<unk>"]))
    trie, start = library.Trie(len(tokens), column["|"]), model.start(False)
    for index, word in enumerate(words):
        trie.insert([column[letter] for letter in f"{word}|"], index, model.score(start, index)[1])
    trie.smear(library.SmearingMode.MAX)
    # Its words end only at a space, so it is given one last frame of that.
    space = np.where(np.arange(len(tokens)) == column["|"], 0, -100).astype(np.float32)

    def with_settings(alpha, beta, beam_size, beam_threshold, beam_size_token):
        options = library.LexiconDecoderOptions(
            *(beam_size, beam_size_token, beam_threshold, alpha * np.log(10), beta),
            *(-np.inf, 0, True, library.CriterionType.CTC),  # Summing alignments does better.
        )
        special = column["|"], column["<blank>"], len(words)
        decoder = library.LexiconDecoder(options, trie, model, *special, [], False)

        def decode(logp):
            logp = np.vstack([logp, space])
            decoder.decode_begin()
            decoder.decode_step(logp.ctypes.data, *logp.shape)
            decoder.decode_end()
            return [words[index] for index in decoder.get_best_hypothesis(0).words if index >= 0]

        return decode

    return with_settings


def main(peer, arpa, token_file):
    tokens = [line.split()[0] for line in Path(token_file).read_text().splitlines()]
    with_settings = {"pyctcdecode": pyctcdecode, "flashlight": flashlight}[peer](arpa, tokens)
    for job in map(json.loads, sys.stdin):
        arrays = {key: x.astype(np.float32) for key, x in np.load(job["emissions"]).items()}
        decode, started = with_settings(**job["settings"]), time.process_time()
        words = {key: decode(logp) for key, logp in arrays.items()}
        print(json.dumps({"words": words, "seconds": time.process_time() - started}), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
