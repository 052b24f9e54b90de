"""Alumäe and Kurimo (2010), table 2: hierarchical maximum entropy against interpolation.

All the maximum-entropy models of a column share their classes and cut-offs, and every model is
tuned on the dev text. With --pieces the units are sub-words, as in the paper's Estonian task.
The row arpa-prior is maxent-prior from the background's n-gram model alone, with no classes.
"""

import io
import sys

import common

import lmadapt_asr as lm
from lmadapt_asr.adaptation.methods.interpolation import domain_model
from lmadapt_asr.data.text_files import read_corpus
from lmadapt_asr.lm.maxent.hierarchy import pooled
from lmadapt_asr.text.vocabulary import read_vocabulary

METHODS = (
    "pooled-maxent",
    "arpa-prior",
    "interpolated-maxent",
    "maxent-prior",
    "hierarchical-maxent",
)


def in_pieces(texts, size):
    """The texts in the units of a SentencePiece model of the first two."""
    try:
        import sentencepiece
    except ImportError:
        sys.exit("--pieces needs SentencePiece: install the extra 'papers'.")
    trained = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(texts[0].lines() + texts[1].lines()),
        model_writer=trained,
        vocab_size=size,
        hard_vocab_limit=False,
        character_coverage=1.0,
        num_threads=1,
        minloglevel=2,
    )
    segmenter = sentencepiece.SentencePieceProcessor(model_proto=trained.getvalue())

    def segmented(text):
        lines = [" ".join(pieces) for pieces in segmenter.encode(text.lines(), out_type=str)]
        pieces = lm.Corpus.from_lines(lines)
        return lm.Corpus(pieces.vocabulary, pieces.tokens, text.document_start)

    return [segmented(text) for text in texts]


def column(options, general, text, dev):
    """Each model of the table, by name."""
    background = domain_model(general, options.order)
    yield "pooled n-grams", domain_model(pooled([general, text]), options.order)
    parts = [background, domain_model(text, options.order)]
    yield "interpolated n-grams", common.tuned_mixture(parts, dev)
    settings = {"dev": dev, "backoff_only": False, "normalize": False, "jobs": options.jobs}
    with_text = {**settings, "background_text": general, "classes": options.classes}
    for name in options.methods:
        method, own = ("maxent-prior", settings) if name == "arpa-prior" else (name, with_text)
        yield name, lm.adapt(background, text, method=method, **own).model


def experiment(options):
    texts = [read_corpus(getattr(options, name)) for name in common.TEXTS]
    if options.pieces:
        texts = in_pieces(texts, options.pieces)
    if options.vocab:
        vocabulary = read_vocabulary(options.vocab)
        general, train, dev, test = (text.in_vocabulary(vocabulary) for text in texts)
    else:
        general, train, dev, test = common.read_texts(*texts)
    sizes, rows = common.sizes_up_to(options.words, train.words), {}
    for size in sizes:
        for name, model in column(options, general, common.first_words(train, size), dev):
            rows.setdefault(name, []).append(common.perplexity(model, test))
            print(f"{size:,} words, {name}: {rows[name][-1]:.2f}", file=sys.stderr)
    common.write_table(options.output / "alumae.md", ["Words of the domain", *sizes], rows)


if __name__ == "__main__":
    parser = common.parser(__doc__)
    units = parser.add_mutually_exclusive_group()
    units.add_argument("--vocab", metavar="FILE", help="the words (default: those of the texts)")
    units.add_argument("--pieces", type=int, metavar="N", help="use this many sub-word units")
    parser.add_argument("--order", type=int, default=3)
    parser.add_argument("--classes", type=int, help="word classes, or 0 for none")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument(
        "--words", type=int, nargs="+", default=[], help="also adapt to this many first words"
    )
    common.run(experiment, parser)
