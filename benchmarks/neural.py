"""The time of `rescore --neural` against that of scoring N-best hypotheses one by one.

    python -m benchmarks.neural NEURAL LATTICES REFERENCE --lm MODEL --old-lm MODEL [--words FILE]

Both sides have the same n-gram model, spelling and weights, and no context or adaptation. The peer
is a plain call of `transformers` for each hypothesis, in 32-bit floats. Times are CPU seconds on
one thread, without loading or the n-gram pass. Choosing the peer's lists is not timed either.
"""

import argparse
import time
from itertools import islice

import numpy as np

import lmadapt_asr as asr
from lmadapt_asr.lattice.algorithms.search import Weights, best_labels, nbest_arcs
from lmadapt_asr.lattice.formats.collection import open_lattices, read_reference
from lmadapt_asr.lm.neural.loading import open_network, read_model
from lmadapt_asr.lm.neural.reader import Reader, ReaderSettings
from lmadapt_asr.rescoring.neural.composition import NeuralBeam
from lmadapt_asr.rescoring.neural.setup import DEFAULT_WEIGHT
from lmadapt_asr.rescoring.neural.stage import NeuralStage
from lmadapt_asr.rescoring.rescorer import Rescorer

WEIGHTS = Weights(15, 0)


def one_by_one(model, spelling, symbols, lattice, count):
    """For each of the best paths: its words, its total cost, and the seconds that it took."""
    import torch

    cost = WEIGHTS.costs(lattice.arcs) - DEFAULT_WEIGHT * lattice.model_cost
    for path in nbest_arcs(lattice, count, WEIGHTS):
        labels = lattice.arcs.word[path]
        words, started = symbols.words(labels[labels != 0]), time.process_time()
        tokens = torch.tensor([[spelling.start, *spelling.sentence(words)]], device=model.device)
        with torch.inference_mode():
            logps = model(tokens[:, :-1], use_cache=False).logits[0].log_softmax(-1)
            logp = logps.gather(1, tokens[0, 1:, None]).sum().item()
        yield words, cost[path].sum() - DEFAULT_WEIGHT * logp, time.process_time() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in "neural", "lattices", "reference":
        parser.add_argument(name)
    parser.add_argument("--lm", required=True)
    parser.add_argument("--old-lm", required=True)
    parser.add_argument("--words")
    parser.add_argument("--every", type=int, default=24, help="only every so many utterances")
    parser.add_argument("--lists", type=int, nargs="+", default=[5, 10, 20])
    parser.add_argument("--beams", type=float, nargs="+", default=[1, 2, 3, 4, 6])
    given = parser.parse_args()

    source, truth = open_lattices(given.lattices, given.words), read_reference(given.reference)
    models = (asr.load_model(each, jobs=1) for each in (given.lm, given.old_lm))
    lattices = list(Rescorer(source.symbols, *models).apart(islice(source, 0, None, given.every)))
    truth = {each.key: truth[each.key] for each in lattices}
    print(f"{len(truth)} utterances, {sum(map(len, truth.values()))} words\n")
    print("| Search | WER | CPU seconds |\n|---|--:|--:|")

    def row(name, words, seconds):
        wer = asr.score(truth, dict(zip(truth, words, strict=True)), style="kaldi").wer
        print(f"| {name} | {wer:.2f} | {seconds:.1f} |", flush=True)
        return wer, seconds

    def best(lattice):
        return source.symbols.words(best_labels(lattice, WEIGHTS))

    row("No neural model", map(best, lattices), 0)
    reader, ours = Reader(open_network(given.neural, jobs=1), reading=ReaderSettings(earlier=0)), []
    for beam in given.beams:
        stage = NeuralStage(
            reader, source.symbols, NeuralBeam(beam, WEIGHTS, DEFAULT_WEIGHT), False
        )
        started = time.process_time()
        words = [best(each.mixed(DEFAULT_WEIGHT)) for each in stage.scored(lattices)]
        ours.append(row(f"`--neural-beam {beam:g}`", words, time.process_time() - started))

    plain, ratios = (read_model(given.neural)[0], reader.spelling, source.symbols), []
    lists = [list(one_by_one(*plain, each, max(given.lists))) for each in lattices]
    for count in given.lists:
        words = [min(each[:count], key=lambda found: found[1])[0] for each in lists]
        seconds = np.sum([found[2] for each in lists for found in each[:count]])
        wer, _ = row(f"{count}-best, one by one", words, seconds)
        quickest = min((own for own_wer, own in ours if own_wer <= wer), default=np.nan)
        ratios.append(f"{count}-best, {seconds / quickest:.1f}")
    print(f"\nTimes as fast, at no higher a WER: {'; '.join(ratios)}.")


if __name__ == "__main__":
    main()
