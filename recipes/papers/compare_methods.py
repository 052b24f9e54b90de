"""Adapt one background model by every n-gram method that needs nothing else, each tuned on dev."""

import common

import lmadapt_asr as lm
from lmadapt_asr.data.text_files import read_corpus

METHODS = (
    "interpolate",
    "marginals",
    "accelerated-marginals",
    "iterative-scaling",
    "adjusted-marginals",
    "fill-up",
    "map",
    "map-interpolation",
    "bayes",
    "bayes-interpolation",
)


def experiment(options):
    background = lm.load_model(options.background, jobs=options.jobs)
    train, dev, test = map(read_corpus, (options.train, options.dev, options.test))
    texts = [common.first_sentences(train, count) for count in options.sentences]
    rows = {"Background": [common.perplexity(background, test)] * len(texts)}
    for method in METHODS:
        settings = {"method": method, "dev": dev, "jobs": options.jobs}
        models = (lm.adapt(background, text, **settings).model for text in texts)
        rows[method] = [common.perplexity(model, test) for model in models]
    header = ["Sentences", *(text.sentences for text in texts)]
    common.write_table(options.output / "methods.md", header, rows)


if __name__ == "__main__":
    parser = common.parser(__doc__, ("train", "dev", "test"))
    parser.add_argument("--background", required=True, metavar="MODEL")
    parser.add_argument("--sentences", type=int, nargs="+", default=[10, 1000], metavar="N")
    common.run(experiment, parser)
