"""Read text as people have it, and bring it to the conventions of a model's vocabulary."""

from __future__ import annotations

import logging
from dataclasses import replace

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.data.formats import columns_in_use
from lmadapt_asr.data.text_files import FileText, documents_of, read_corpus, read_files
from lmadapt_asr.data.text_source import TextSource, resolved
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.normalise.normalizer import Normalizer
from lmadapt_asr.text.normalise.segmenter import WordScorer
from lmadapt_asr.text.vocabulary import Vocabulary

log = logging.getLogger(__name__)


def read_domain_text(
    source: TextSource,
    vocabulary: WordScorer | Vocabulary | None,
    *,
    normalize: bool = True,
    splits: bool = True,
    jobs: int | None = 1,
) -> Corpus:
    """Read files, folders or sentences as `vocabulary` would write it, and log what was done.

    Each file is judged by itself, but for the very short ones of a folder. One that is already
    normalised passes unchanged, as does a `Corpus` that is not raw.
    Of subtitles, manifests, tables and pages, only what is said is read.
    Unknown words keep their spelling. Without a vocabulary only punctuated prose is
    changed, to lower case. If it `splits` Chinese, Japanese and Thai, a model in place of its
    vocabulary gives the likeliest words. docs/text.md has the rules.
    """
    if not normalize and columns_in_use():
        raise LmadaptError("--no-normalize reads files as they are: leave it out, or --column.")
    source = resolved(source)
    if not normalize or (isinstance(source, Corpus) and not source.is_raw):
        return read_corpus(source, jobs=jobs)
    normalizer = Normalizer(vocabulary, splits=splits)
    if isinstance(source, Corpus):
        (text,) = _normalized([FileText(read_corpus(source), None, [])], normalizer)
        return replace(read_corpus(text), is_raw=False)
    parts = []
    for path, files in read_files(source, formats=True, jobs=jobs):
        parts.append(documents_of(path, _normalized(files, normalizer, path)))
        if not parts[-1].sentences:
            raise InputError(path, "holds no words", "Give text in the language of the model.")
    return Corpus.joined(parts)


def _normalized(
    files: list[FileText],
    normalizer: Normalizer,
    path: StrPath | None = None,
) -> list[Corpus]:
    steps: dict[str, None] = {}
    texts = [
        normalizer.normalize(file.text, steps, is_plain=not file.format, is_prose=is_prose)
        for file, is_prose in zip(files, normalizer.are_prose([x.text for x in files]), strict=True)
    ]
    if steps and (sentences := sum(text.sentences for text in texts)):
        outcome = f"Now {sum(text.words for text in texts):,} words in {sentences:,} sentences"
        if not normalizer.conventions.is_open:
            before, after = map(normalizer.unknown_share, ([file.text for file in files], texts))
            outcome += f", {after:.1%} of them unknown (before: {before:.1%})"
        name, switch = (path, "--no-normalize") if path else ("The sentences", "normalize=False")
        log.info("%s: %s. %s. %s turns this off.", name, ", ".join(steps), outcome, switch)
    return texts
