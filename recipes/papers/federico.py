"""Federico (1996), figures 2 and 3: learning curves of Bayesian bigram adaptation.

As in the paper there is no dev text: weights come from cross-validation on the domain's text.
"""

import common

import lmadapt_asr as lm

WORDS = 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000, 200_000
METHODS = {
    "Bayes (B)": {"method": "bayes", "epsilon": 1},
    "MAP (M)": {"method": "map", "epsilon": 1},
    "MAP, epsilon 0.005": {"method": "map", "epsilon": 0.005},
    "MAP, epsilon tuned": {"method": "map"},
    "Bayes interpolation (BI)": {"method": "bayes-interpolation"},
    "MAP interpolation (MI)": {"method": "map-interpolation"},
    "MI, the model as prior": {"method": "map-interpolation", "background_text": None},
    "Linear interpolation": {"method": "interpolate"},
}


def experiment(options):
    general, train, test = common.read_texts(options.general, options.train, options.test)
    order, jobs = options.order, options.jobs
    background = lm.train(general, order=order, jobs=jobs)
    sizes = common.sizes_up_to(WORDS, train.words)
    texts = [common.first_words(train, size) for size in sizes]
    curves = {
        "Background (UI)": [common.perplexity(background, test)] * len(sizes),
        "The text alone (UD)": [common.perplexity(lm.train(t, order=order), test) for t in texts],
    }
    for name, settings in METHODS.items():
        settings = {"background_text": general, "jobs": jobs, **settings}
        models = (lm.adapt(background, text, **settings).model for text in texts)
        curves[name] = [common.perplexity(model, test) for model in models]
    common.report_curves(options.output / "federico", sizes, curves, "Words of the domain")


if __name__ == "__main__":
    parser = common.parser(__doc__, ("general", "train", "test"))
    parser.add_argument("--order", type=int, default=2, help="the longest n-gram")
    common.run(experiment, parser)
