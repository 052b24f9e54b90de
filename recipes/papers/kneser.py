"""Kneser, Peters and Klakow (1997), section 4.1: adapt to a topic by its unigram marginals."""

from itertools import islice

import common

import lmadapt_asr as lm
from lmadapt_asr.adaptation.methods.iterative_scaling import scaling_steps
from lmadapt_asr.adaptation.unigram import fill_up_unigram
from lmadapt_asr.lm.ngram.stationary import stationary

PLAIN = {"s": 0, "g": 0}  # The paper discounts every count alike.
METHODS = {
    "Exact (eq. 9), beta 0.5": {"method": "marginals", "beta": 0.5, **PLAIN},
    "Exact (eq. 9), beta 1": {"method": "marginals", "beta": 1, **PLAIN},
    "Accelerated (eq. 12), beta 0.5": {"method": "accelerated-marginals", "beta": 0.5, **PLAIN},
    "Accelerated (eq. 12), beta 1": {"method": "accelerated-marginals", "beta": 1, **PLAIN},
    "Iterative scaling (eq. 6)": {"method": "iterative-scaling", **PLAIN},
    "Fill-up": {"method": "fill-up", **PLAIN},
    "Fill-up, continuous discounts": {"method": "fill-up"},
    "Linear interpolation": {"method": "interpolate"},
}
BETAS = [step / 10 for step in range(11)]
STEPS = 20


def experiment(options):
    general, train, dev, test = common.read_texts(
        options.general, options.train, options.dev, options.test
    )
    text, jobs = common.first_words(train, options.words), options.jobs
    bigram, trigram = (lm.train(general, order=order, jobs=jobs) for order in (2, 3))

    def adapted(background, **settings):
        model = lm.adapt(background, text, dev=dev, jobs=jobs, **settings).model
        return common.perplexity(model, test)

    rows = {"Background": [common.perplexity(model, test) for model in (bigram, trigram)]}
    for name, settings in METHODS.items():
        rows[name] = [adapted(model, **settings) for model in (bigram, trigram)]
    rows["The text alone"] = [common.perplexity(lm.train(text, order=n), test) for n in (2, 3)]
    common.write_table(options.output / "kneser.md", ["Model", "Bigram", "Trigram"], rows)

    curves = {
        method: [adapted(bigram, method=method, beta=beta, **PLAIN) for beta in BETAS]
        for method in ("marginals", "accelerated-marginals")
    }
    common.report_curves(
        options.output / "kneser-beta", BETAS, curves, "beta", log_x=False, log_y=False
    )
    plot_convergence(options.output / "kneser-scaling.svg", trigram, text)


def plot_convergence(path, background, text):
    wanted = fill_up_unigram(text, stationary(background).word)
    curves = {
        f"beta {beta}": [gap for _, gap in islice(scaling_steps(background, wanted, beta), STEPS)]
        for beta in (0.5, 1)
    }
    label = "Total variation from the wanted marginal"
    common.plot_curves(path, range(1, STEPS + 1), curves, "Iterations", label, log_x=False)
    for name, gaps in curves.items():
        print(f"{label}, {name}: {gaps[0]:.2g} after one step, {gaps[-1]:.2g} after {STEPS}")


if __name__ == "__main__":
    parser = common.parser(__doc__)
    parser.add_argument("--words", type=int, default=12_000, help="of the text to adapt to")
    common.run(experiment, parser)
