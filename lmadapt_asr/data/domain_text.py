"""Read text as people have it, and bring it to the conventions of a model's vocabulary."""

from __future__ import annotations

import logging

from lmadapt_asr.data.formats import columns_in_use
from lmadapt_asr.data.text_files import TextSource, documents_of, read_corpus, read_files
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.normalise.normalizer import Normalizer
from lmadapt_asr.text.vocabulary import Vocabulary

log = logging.getLogger(__name__)


def read_domain_text(
    source: TextSource, vocabulary: Vocabulary | None, *, normalize: bool = True
) -> Corpus:
    """Read files and folders of text as `vocabulary` would write it, and log what was done.

    Each file is judged by itself, and one that is already normalised passes unchanged, as does a
    `Corpus`. Of subtitles, manifests, tables and marked-up pages, only what is said is read.
    Unknown words keep their spelling. Without a vocabulary only punctuated prose is
    changed, to lower case. docs/text.md has the rules.
    """
    if not normalize and columns_in_use():
        raise LmadaptError("--no-normalize reads files as they are: leave it out, or --column.")
    if isinstance(source, Corpus) or not normalize:
        return read_corpus(source)
    normalizer = Normalizer(vocabulary)
    parts = []
    for path, files in read_files(source, formats=True):
        steps: dict[str, None] = {}
        texts = [file.text for file in files]
        normalized = [normalizer.normalize(f.text, steps, is_plain=not f.format) for f in files]
        parts.append(documents_of(path, normalized))
        if not parts[-1].sentences:
            raise InputError(path, "holds no words", "Give text in the language of the model.")
        if steps:
            outcome = f"Now {parts[-1].words:,} words in {parts[-1].sentences:,} sentences"
            if vocabulary is not None:
                before, after = map(normalizer.unknown_share, (texts, normalized))
                outcome += f", {after:.1%} of them unknown (before: {before:.1%})"
            done = ", ".join(steps)
            log.info("%s: %s. %s. --no-normalize turns this off.", path, done, outcome)
    return Corpus.joined(parts)
