"""Kneser, Peters and Klakow (1997), tables 3 and 4: online adaptation, by perplexity.

For the tables' word error rates, give the saved models to online_errors.py.
"""

import common

import lmadapt_asr as lm

PLAIN = {"prior": 0, "half_life": 0}  # The paper's cache has one weight, and forgets nothing.
MODELS = {
    "cache": {"method": "cache", **PLAIN},
    **{
        f"marginals-lambda-{weight}-beta-{beta}": {"weight": weight, "beta": beta, **PLAIN}
        for weight in (0.2, 0.5)
        for beta in (0.5, 1)
    },
    "cache-tuned": {"method": "cache"},
    "marginals-tuned": {},
}


def experiment(options):
    background = lm.load_model(options.background, jobs=options.jobs)
    rows = {"Background": [common.perplexity(background, options.test)]}
    for name, own in MODELS.items():
        settings = {"method": "dynamic-marginals", "backoff_only": False, **own}
        model = lm.adapt(background, options.dev, jobs=options.jobs, **settings).model
        lm.save_model(model, options.output / f"{name}.lm")
        rows[name] = [common.perplexity(model, options.test)]
    common.write_table(options.output / "kneser-online.md", ["Model", "Test perplexity"], rows)


if __name__ == "__main__":
    parser = common.parser(__doc__, ("dev", "test"))
    parser.add_argument("--background", required=True, metavar="MODEL")
    common.run(experiment, parser)
