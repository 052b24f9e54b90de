"""Rosenfeld (1994), tables 1 and 3, and the share of each component of the adaptive model.

For tables 2 and 4, give the saved models to online_errors.py.
"""

import common
import numpy as np

import lmadapt_asr as lm
from lmadapt_asr.data.text_files import read_corpus
from lmadapt_asr.lm.cache.adaptive_mixture import AdaptiveMixture, CacheShape
from lmadapt_asr.lm.cache.caches import CACHES
from lmadapt_asr.lm.cache.training import known_predictions
from lmadapt_asr.lm.cache.weights import in_use, learn_gate

COMPONENTS = ("static trigram", "maximum entropy", *(f"{name} cache" for name in CACHES))
ROWS = ("Trigram", "Maximum entropy", "Four parts, the paper's weights", "All, learnt weights")


def experiment(options):
    train, output, jobs = read_corpus(options.train), options.output, options.jobs
    general = options.general and read_corpus(options.general)
    vocabulary = (general or train).vocabulary
    train, dev, test = (
        text.in_vocabulary(vocabulary)
        for text in (train, read_corpus(options.dev), read_corpus(options.test))
    )

    def trained(text, dev):
        return lm.train(text, method="adaptive-maxent", dev=dev, jobs=jobs)

    columns = {}
    for size in common.sizes_up_to(options.sizes, train.words):
        model = trained(common.first_words(train, size), dev)
        columns[f"{size:,} words"] = column(model, test)
    write_columns(output / "rosenfeld-sizes.md", columns)
    lm.save_model(model, output / "within-domain.lm")
    write_shares(output / "rosenfeld-shares.md", model, dev, test, jobs)
    if general:
        across = trained(general, None)
        lm.save_model(across, output / "cross-domain.lm")
        settings = {"dev": dev, "background_text": general, "backoff_only": False, "jobs": jobs}
        both = lm.adapt(across.models[0], train, method="adaptive-maxent", **settings).model
        columns = {"Cross-domain": across, "Limited data": model, "Both texts": both}
        columns = {name: column(each, test) for name, each in columns.items()}
        write_columns(output / "rosenfeld-domains.md", columns)


def column(model, test):
    scheduled = AdaptiveMixture(model.models, CacheShape(fading=0))
    first, *rest = (common.perplexity(each, test) for each in (*model.models, scheduled, model))
    return [first, *(f"{each:.1f} ({each / first - 1:+.1%})" for each in rest)]


def write_columns(path, columns):
    rows = dict(zip(ROWS, zip(*columns.values(), strict=True), strict=True))
    common.write_table(path, ["Test perplexity", *columns], rows)


def write_shares(path, model, dev, test, jobs):
    """The weights are learnt again for each set of components."""
    tuning, tested = (known_predictions(model, text, jobs) for text in (dev, test))

    def perplexity_of(chosen):
        usable = [in_use(each.features, len(model.models)) & chosen for each in (tuning, tested)]
        gate = learn_gate(tuning.features, usable[0], tuning.probability)
        mixed = (gate(tested.features, usable[1]) * tested.probability).sum(axis=1)
        return float(np.exp(-np.log(mixed).mean()))

    joint = model.weights(tested.features) * tested.probability
    shares, index = (joint / joint.sum(axis=1, keepdims=True)).mean(axis=0), np.arange(len(joint.T))
    rows = {
        name: [
            f"{shares[own]:.1%}",
            perplexity_of(np.isin(index, [0, own])),
            perplexity_of(index <= own),
            perplexity_of(index != own),
        ]
        for own, name in enumerate(COMPONENTS)
    }
    header = ["Share of the words", "With the trigram alone", "Added in turn", "All but it"]
    common.write_table(path, ["Component", *header], rows)


if __name__ == "__main__":
    parser = common.parser(__doc__, ("train", "dev", "test"))
    parser.add_argument("--general", metavar="TEXT", help="of another domain, for table 3")
    parser.add_argument(
        "--sizes", type=int, nargs="*", default=[100_000, 500_000], help="in words, for table 1"
    )
    common.run(experiment, parser)
