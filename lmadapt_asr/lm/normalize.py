"""`normalize`."""

from __future__ import annotations

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.piece_text import PieceReader
from lmadapt_asr.data.text_source import TextSource
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.formats.storage import ModelSource, load_model
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import Vocabulary, vocabulary_of


def normalize(
    text: TextSource,
    lm: ModelSource | None = None,
    *,
    vocab: StrPath | Vocabulary | None = None,
    tokenizer: StrPath | None = None,
) -> Corpus:
    """Read text as a model would be given it. With no model, that is as `train` reads it.

    Args:
        text: A file or folder, a list of them, a list of sentences, or a `Corpus`.
        lm: The model whose conventions to follow: anything that `load_model` takes.
        vocab: Or a word list, a ``words.txt`` or a `Vocabulary`.
        tokenizer: Or a recogniser's tokenizer, which cuts the text into its pieces.

    Returns:
        The sentences, in their documents. Unknown words keep their spelling.

    Raises:
        InputError: A file cannot be read, or holds no words.
        LmadaptError: `vocab` is given together with `lm` or `tokenizer`.

    Example:
        >>> import lmadapt_asr as lm
        >>> lm.normalize(["Ease the jib, Dr. Lee! It is 20 knots."]).lines()
        ['ease the jib doctor lee', 'it is twenty knots']
    """
    if vocab is not None:
        if lm is not None or tokenizer is not None:
            raise LmadaptError("--vocab does not go with --lm or --tokenizer.")
        return read_domain_text(text, vocabulary_of(vocab))
    model = None if lm is None else load_model(lm)
    if tokenizer is not None:
        return PieceReader.open(tokenizer, None if model is None else model.vocabulary).read(text)
    return read_domain_text(text, model)
