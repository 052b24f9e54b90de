"""A trial: does model-written text, prompted with a few domain sentences, improve a grammar?

The network continues prompts that are drawn from the first sentences of TEXT. `auto` then makes a
back-off model without that text, and with it as its background text. DEV only measures.
"""

import argparse
from pathlib import Path

import numpy as np

import lmadapt_asr as asr
from lmadapt_asr.data.text_files import read_corpus
from lmadapt_asr.lm.neural.loading import open_network
from lmadapt_asr.lm.neural.prefixes import Prefix
from lmadapt_asr.lm.neural.spelling import Spelling

PROMPTS, PROMPT_TOKENS, BRANCHES = 8, 160, 24


def sample(network, sentences, length, random):
    """Several continuations of each prompt, a document each."""
    spelling, prefixes = Spelling(network.tokenizer), []
    for _ in range(PROMPTS):
        tokens = [
            x for line in random.permutation(sentences) for x in spelling.sentence(line.split())
        ]
        prefixes += [Prefix(spelling.start).then(tokens[-PROMPT_TOKENS:], network.limit)] * BRANCHES
    for _ in range(length):
        sums = {prefix: row.cumsum() for prefix, row in network.distributions(prefixes)}
        drawn = (int(sums[x].searchsorted(random.random() * sums[x][-1])) for x in prefixes)
        prefixes = [
            x.then([token], network.limit) for x, token in zip(prefixes, drawn, strict=True)
        ]
    written = ([each.token for each in prefix.line()[-length:]] for prefix in prefixes)
    return [network.tokenizer.decode(tokens, skip_special_tokens=True) for tokens in written]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "neural", "background", "text", "dev":
        parser.add_argument(name)
    parser.add_argument("-o", "--output", type=Path, required=True, help="the model-written text")
    parser.add_argument("--sentences", type=int, default=100)
    parser.add_argument("--length", type=int, default=80, help="tokens in each continuation")
    parser.add_argument("-j", "--jobs", type=int)
    given = parser.parse_args()
    sentences = read_corpus(given.text).lines()[: given.sentences]
    if not given.output.exists():
        network = open_network(given.neural, given.jobs)
        documents = sample(network, sentences, given.length, np.random.default_rng(0))
        given.output.write_text("\n\n".join(" ".join(each.split()) for each in documents) + "\n")
    background = asr.load_model(given.background, jobs=given.jobs)
    print(f"{len(given.output.read_text().split()):,} model-written words")
    for name, pool in ("Without", None), ("As background text", given.output):
        adapted = asr.adapt(background, sentences, background_text=pool, jobs=given.jobs)
        print(name, asr.perplexity(adapted, given.dev, jobs=given.jobs), flush=True)


if __name__ == "__main__":
    main()
