"""Klakow (2006), figures 1, 2, 4, 5 and 6: adapt to as few as ten sentences."""

import common
import numpy as np

import lmadapt_asr as lm
from lmadapt_asr.adaptation.methods.class_emissions import class_trigram
from lmadapt_asr.data.text_files import read_corpus
from lmadapt_asr.text.vocabulary import MARKERS, UNK

SENTENCES = 10, 100, 1000, 10_000
FRACTIONS = 0.01, 0.025, 0.1, 0.25, 1.0


def experiment(options):
    paths = options.general, options.train, options.dev, options.test
    general, train, dev, test = map(read_corpus, paths)
    vocabulary = choose_vocabulary(options, general, train, dev, test)
    general, train, dev, test = (t.in_vocabulary(vocabulary) for t in (general, train, dev, test))
    jobs, background = options.jobs, lm.train(general, jobs=options.jobs)
    sizes = common.sizes_up_to(SENTENCES, train.sentences)
    texts = [common.first_sentences(train, size) for size in sizes]

    def curve(models):
        return [common.perplexity(model, test) for model in models]

    def flat(model):
        return curve([model]) * len(sizes)

    def adapted(method, **settings):
        settings |= {"method": method, "dev": dev, "backoff_only": False, "jobs": jobs}
        return curve(lm.adapt(background, text, **settings).model for text in texts)

    def unigram(text):
        return lm.train(text, order=1, method="absolute")

    unigrams = {
        "Background": flat(unigram(general)),
        "The text alone": curve(map(unigram, texts)),
        "Fill-up, plain discount": adapted("unigram", s=0, g=0),
        "Fill-up, continuous": adapted("unigram"),
        "The same, selected documents": adapted("unigram", background_text=general),
    }
    common.report_curves(options.output / "klakow-unigrams", sizes, unigrams, "Sentences")

    classes = {"background_text": general, "classes": options.classes}
    trigrams = {
        "Background": flat(background),
        "Background classes": flat(class_trigram(general, options.classes, jobs)),
        "The text alone": curve(lm.train(text, jobs=jobs) for text in texts),
        "Adapted classes": adapted("classes", **classes),
        "Marginals": adapted("marginals", background_text=general),
        "Adjusted marginals": adapted("adjusted-marginals", background_text=general),
        "Classes + adjusted marginals": adapted("classes-and-marginals", **classes),
        "Linear interpolation": adapted("interpolate"),
    }
    common.report_curves(options.output / "klakow-trigrams", sizes, trigrams, "Sentences")
    compare_selections(options, general, texts[0], dev, test)


def choose_vocabulary(options, general, train, dev, test):
    """The words of the documents that the first sentences select (section 4.1)."""
    first, size = common.first_sentences(train, SENTENCES[0]), options.vocab_size
    selected = lm.select(general, first, dev=dev, vocab_size=size, jobs=options.jobs).vocabulary
    ranking = np.argsort(-general.word_counts(), kind="stable")
    frequent = [general.vocabulary.words[word] for word in ranking[ranking >= len(MARKERS)][:size]]
    rows = {
        name: [f"{np.count_nonzero(test.in_vocabulary(words).tokens == UNK) / test.words:.2%}"]
        for name, words in {"Most frequent": lm.Vocabulary(frequent), "Selected": selected}.items()
    }
    common.write_table(options.output / "klakow-vocabulary.md", ["Vocabulary", "Unknown"], rows)
    return selected


def compare_selections(options, general, text, dev, test):
    """Trigrams of ever more of the general text, before and after adjusted marginals (figure 5)."""
    rows = {}
    for method in "documents", "moore-lewis":
        plain, adjusted = rows[method], rows[f"{method}, then adjusted marginals"] = [], []
        for fraction in FRACTIONS:
            selected = lm.select(general, text, method=method, fraction=fraction, jobs=options.jobs)
            model = lm.train(selected.text, jobs=options.jobs)
            plain.append(common.perplexity(model, test))
            model = lm.adapt(model, text, method="adjusted-marginals", dev=dev).model
            adjusted.append(common.perplexity(model, test))
    header = ["Share selected", *(f"{fraction:.1%}" for fraction in FRACTIONS)]
    common.write_table(options.output / "klakow-selection.md", header, rows)


if __name__ == "__main__":
    parser = common.parser(__doc__)
    parser.add_argument("--vocab-size", type=int, default=64_000, help="words in the vocabulary")
    parser.add_argument("--classes", type=int, default=1000, help="word classes")
    common.run(experiment, parser)
