"""What the scripts in this folder share: arguments, texts, tables and plots."""

import argparse
import sys
from pathlib import Path

import numpy as np

import lmadapt_asr as lm
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.data.text_files import read_corpus
from lmadapt_asr.lm.mixture import mixture_of
from lmadapt_asr.lm.ngram.mixing import em_weights
from lmadapt_asr.lm.perplexity import token_logps
from lmadapt_asr.text.vocabulary import UNK

TEXTS = {
    "general": "a large general text, to train the background on",
    "train": "the domain's text, to adapt to",
    "dev": "more of the domain's text, to tune on",
    "test": "more still, to report on",
}
EVERY_NGRAM = 2**31
"""As `max_ngrams`: no limit on the size, not even the default one."""


def parser(description, texts=tuple(TEXTS)):
    """A parser with an option for each of `texts`, ``-o`` and ``--jobs``. Add a script's own."""
    arguments = argparse.ArgumentParser(description=description)
    for name in texts:
        arguments.add_argument(f"--{name}", required=True, metavar="TEXT", help=TEXTS[name])
    arguments.add_argument(
        "-o", "--output", required=True, type=Path, metavar="DIR", help="for tables and plots"
    )
    arguments.add_argument("--jobs", type=int, metavar="N", help="cores to use (default: all)")
    return arguments


def run(experiment, arguments):
    """Call `experiment` with the parsed command line. Bad input ends it with one message."""
    options = arguments.parse_args()
    try:
        import matplotlib  # noqa: F401  Better now than after the work.
    except ImportError:
        sys.exit("The plots need matplotlib: install the extra 'papers'.")
    try:
        experiment(options)
    except (lm.LmadaptError, OSError) as error:
        sys.exit(f"Error: {error}")


def read_texts(*paths):
    """The texts, all in the vocabulary of the first two together."""
    texts = [read_corpus(path) for path in paths]
    vocabulary = lm.Vocabulary(word for text in texts[:2] for word in text.vocabulary.words)
    return [text.in_vocabulary(vocabulary) for text in texts]


def first_sentences(text, count):
    return text.subset(np.arange(min(count, text.sentences)))


def first_words(text, count):
    """The fewest first sentences that hold `count` words."""
    words_before = text.sentence_start - np.arange(text.sentences + 1)
    return first_sentences(text, int(np.searchsorted(words_before, count)))


def sizes_up_to(sizes, total):
    """Those of `sizes` that are less than `total`, and then `total`."""
    return [*(size for size in sizes if size < total), total]


def perplexity(model, text):
    return lm.perplexity(model, text).perplexity


def tuned_mixture(models, dev):
    """The exact mixture of `models`, with the weights that suit `dev` best."""
    logps = [token_logps(model, dev)[dev.tokens != UNK] for model in models]
    return mixture_of(models, em_weights(np.exp(logps)))


def write_table(path, header, rows):
    """Write a Markdown table, and print it. `rows` maps each row's name to its values."""

    def cell(value):
        if isinstance(value, float):
            return f"{value:,.1f}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    cells = [header, *([name, *values] for name, values in rows.items())]
    lines = [f"| {' | '.join(map(cell, row))} |" for row in cells]
    lines.insert(1, "|---" + "|--:" * (len(header) - 1) + "|")
    write_lines(path, lines)
    print(path, *lines, "", sep="\n", flush=True)


def plot_curves(path, x, curves, x_label, y_label="Test perplexity", log_x=True, log_y=True):
    """Draw `curves`, which maps a name to a value for each of `x`. `path` ends in .svg or .png."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    axes = figure.subplots()
    for index, (name, values) in enumerate(curves.items()):
        style = {"marker": "os^vD<>ph*"[index % 10], "markersize": 4}
        axes.plot(x, values, label=name, **({"ls": ":"} if len(set(values)) == 1 else style))
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.set(xscale="log" if log_x else "linear", yscale="log" if log_y else "linear")
    if log_y and np.divide(*axes.get_ylim()) > 0.01:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter("{x:,g}")
        axis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    path.parent.mkdir(parents=True, exist_ok=True)
    # Text stays text, and equal results give equal files.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "lmadapt"}):
        figure.savefig(path, metadata={"Date": None})


def report_curves(stem, x, curves, x_label, **plot_options):
    """Write `curves` as the table ``stem.md`` and the plot ``stem.svg``."""
    write_table(stem.with_suffix(".md"), [x_label, *x], curves)
    plot_curves(stem.with_suffix(".svg"), x, curves, x_label, **plot_options)
