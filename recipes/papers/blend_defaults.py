"""Fit the default weights of `--method auto`, and test them on domains that the fit left out.

Each domain is a directory with train text, and test text if it is to be tested. The fit sees only
train: it adapts to the first N sentences, and predicts a sample of the last fifth. It writes
defaults.json, which belongs in lmadapt_asr/adaptation/blend/, and the table of docs/auto.md.
"""

import json
from pathlib import Path
from unittest.mock import patch

import common
import numpy as np
from scipy.optimize import minimize

import lmadapt_asr as lm
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.adaptation.blend import defaults
from lmadapt_asr.adaptation.blend.evidence import Evidence, Sources
from lmadapt_asr.adaptation.blend.general import general_language, thinned
from lmadapt_asr.adaptation.blend.held_out import join_folds, sample_ngrams
from lmadapt_asr.adaptation.blend.network import Network, flatten, unflatten
from lmadapt_asr.adaptation.blend.recursion import log_likelihood
from lmadapt_asr.adaptation.blend.tuning import whitening, with_inputs_scaled
from lmadapt_asr.data.text_files import read_corpus

ORDER = 3
DRAWS_PER_TOKEN = 6
RIDGE = 5e-4
"""For each token. It keeps weights small where the domains disagree, or say nothing."""
STEPS = 150


def read_part(directory, part):
    found = sorted(directory.glob(f"{part}.txt*"))
    return read_corpus(found[0]) if found else None


def samples_of(background, train, sizes, tokens):
    """For each size of text: the n-grams that bear on `tokens` of the domain's later text."""
    train = train.in_vocabulary(background.vocabulary)
    cut = train.sentences * 4 // 5
    later = np.arange(cut, train.sentences)
    for index, size in enumerate(sorted({min(size, cut) for size in sizes})):
        held_out = thinned(train.subset(later[index :: len(sizes)]), tokens)
        text = common.first_sentences(train, size)
        neighbours = general_language(lm.Task(background, text)).neighbours
        evidence = Evidence(Sources(background, neighbours, text, ORDER), held_out)
        yield sample_ngrams(evidence, held_out, DRAWS_PER_TOKEN)


def fit(cells):
    """The coefficients of the linear networks that best predict all `cells` at once."""
    samples = join_folds(cells)
    scalings = [whitening(sample) for sample in samples]
    scaled, tokens = list(map(with_inputs_scaled, samples, scalings)), len(samples[0].token_ngram)
    sizes = [(len(each.table.share_names), len(each.table.input_names)) for each in samples]
    zeros = [
        Network(*(np.zeros(shape, np.float32) for shape in (size, (0, size[1]), (size[0], 0))))
        for size in sizes
    ]

    def cost(vector):
        logp, gradient = log_likelihood(unflatten(vector, zeros), scaled)
        penalty = RIDGE * vector @ vector / 2
        return penalty - logp / tokens, RIDGE * vector - flatten(gradient) / tokens

    options = {"maxiter": STEPS, "maxcor": 30, "ftol": 1e-6}
    best = minimize(cost, flatten(zeros), jac=True, method="L-BFGS-B", options=options).x
    return [
        {
            share: dict(zip(table.input_names, np.round(row.tolist(), 3).tolist(), strict=True))
            for share, row in zip(table.share_names, network.after(scaling).direct, strict=True)
        }
        for network, scaling, (table, *_) in zip(
            unflatten(best, zeros), scalings, samples, strict=True
        )
    ]


def mean_perplexity(background, train, test, sizes, **settings):
    """The geometric mean, over the sizes of text."""
    texts = (common.first_sentences(train, size) for size in sizes)
    models = (lm.adapt(background, text, **settings).model for text in texts)
    return float(np.exp(np.mean([np.log(common.perplexity(model, test)) for model in models])))


def fit_and_test(options):
    backgrounds = [lm.load_model(path, jobs=options.jobs) for path in options.background]
    train, cells = {}, {}
    for domain in options.domains:
        if (text := read_part(domain, "train")) is None:
            raise lm.InputError(domain, "has no train.txt", "It may be compressed.")
        found = (samples_of(each, text, options.sizes, options.tokens) for each in backgrounds)
        train[domain], cells[domain] = text, [cell for own in found for cell in own]

    def fit_without(left_out):
        return fit([cell for domain in cells if domain != left_out for cell in cells[domain]])

    whole = fit_without(None)
    described = {"domains": [domain.resolve().name for domain in cells], "orders": whole}
    write_lines(options.output / "defaults.json", [json.dumps(described, indent=1)])

    table = {}
    for domain in options.domains if options.test_sizes and len(cells) > 1 else ():
        if (test := read_part(domain, "test")) is None:
            continue
        task = backgrounds[0], train[domain], test, options.test_sizes
        row = [mean_perplexity(*task, method="interpolate", jobs=options.jobs)]
        for coefficients in (whole, fit_without(domain)):
            with patch.object(defaults, "default_coefficients", return_value=coefficients):
                row.append(mean_perplexity(*task, max_ngrams=common.EVERY_NGRAM, jobs=options.jobs))
        table[domain.resolve().name] = [*row, f"{row[2] / row[0] - 1:+.1%}"]
    header = ["Domain", "interpolate", "auto", "auto, domain left out", "Against interpolate"]
    common.write_table(options.output / "left-out.md", header, table)


if __name__ == "__main__":
    arguments = common.parser(__doc__, texts=())
    arguments.add_argument("domains", nargs="+", type=Path, metavar="DOMAIN")
    arguments.add_argument(
        "--background", required=True, nargs="+", metavar="MODEL", help="the first is also tested"
    )
    arguments.add_argument(
        "--sizes", nargs="+", type=int, default=[1, 10, 100, 1000, 10_000], help="in sentences"
    )
    arguments.add_argument("--test-sizes", nargs="*", type=int, default=[10, 100, 1000])
    arguments.add_argument("--tokens", type=int, default=1000, help="to predict, for each size")
    common.run(fit_and_test, arguments)
