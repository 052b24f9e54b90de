"""`adapt`: run an adaptation method by name."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr._internal.large_arrays import memory_limit
from lmadapt_asr._internal.plugins import Registry
from lmadapt_asr.adaptation import budget
from lmadapt_asr.adaptation.model_written import writer_of
from lmadapt_asr.adaptation.stand_in import require_allowed, stand_in
from lmadapt_asr.adaptation.task import Adaptation, Task
from lmadapt_asr.adaptation.units import DomainTexts, adapt_pieces, adapt_words
from lmadapt_asr.data.piece_text import PieceReader
from lmadapt_asr.data.text_source import TextSource, resolved
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.formats.storage import (
    ModelSource,
    check_output,
    check_outside_text,
    load_model,
    output_format,
    require_backoff,
    save_model,
    words_beside,
)
from lmadapt_asr.lm.ngram.model import BackoffModel, as_backoff
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.lexicon import keep_beside, read_lexicon

_HERE = "lmadapt_asr.adaptation.methods"
METHODS = Registry(
    "method",
    "lmadapt.methods",
    {
        "auto": f"{_HERE}.auto:adapt_automatically",
        "interpolate": f"{_HERE}.interpolation:adapt_by_interpolation",
        "marginals": f"{_HERE}.marginals:adapt_marginals",
        "accelerated-marginals": f"{_HERE}.marginals:adapt_accelerated_marginals",
        "iterative-scaling": f"{_HERE}.iterative_scaling:adapt_by_iterative_scaling",
        "adjusted-marginals": f"{_HERE}.adjusted_marginals:adapt_adjusted_marginals",
        "unigram": f"{_HERE}.domain_unigram:adapt_unigram",
        "fill-up": f"{_HERE}.fill_up:adapt_by_fill_up",
        "map": f"{_HERE}.bayesian:adapt_by_map",
        "bayes": f"{_HERE}.bayesian:adapt_by_bayes",
        "map-interpolation": f"{_HERE}.bayesian:adapt_by_map_interpolation",
        "bayes-interpolation": f"{_HERE}.bayesian:adapt_by_bayes_interpolation",
        "classes": f"{_HERE}.class_emissions:adapt_classes",
        "classes-and-marginals": f"{_HERE}.class_emissions:adapt_classes_and_marginals",
        "hierarchical-maxent": f"{_HERE}.hierarchical_maxent:adapt_hierarchically",
        "maxent-prior": f"{_HERE}.hierarchical_maxent:adapt_with_prior",
        "pooled-maxent": f"{_HERE}.hierarchical_maxent:adapt_by_pooling",
        "interpolated-maxent": f"{_HERE}.hierarchical_maxent:adapt_by_interpolating_models",
        "dynamic-marginals": f"{_HERE}.document_models:adapt_dynamic_marginals",
        "cache": f"{_HERE}.document_models:adapt_cache",
        "conditional-caches": f"{_HERE}.document_models:adapt_conditional_caches",
        "adaptive-maxent": f"{_HERE}.document_models:adapt_adaptive_maxent",
    },
)
"""Each takes a `Task`, and by keyword any parameters that the user fixes."""
_BETTER_AS_LM = (
    "auto",
    "hierarchical-maxent",
    "maxent-prior",
    "pooled-maxent",
    "interpolated-maxent",
)
"""The methods that give up word classes, without an error, to make a back-off model."""
_ADVICE = (
    "This is a back-off model, fit for ARPA or a grammar. To rescore, backoff_only=False gives the "
    "stronger model that `-o x.lm` does."
)


def adapt(
    background: ModelSource,
    text: TextSource = (),
    *,
    method: str = "auto",
    dev: TextSource | None = None,
    background_text: TextSource | None = None,
    backoff_only: bool | None = None,
    add_words: bool = False,
    lexicon: StrPath | None = None,
    boost: StrPath | None = None,
    normalize: bool = True,
    tokenizer: StrPath | None = None,
    neural: StrPath | None = None,
    neural_tokens: int | None = None,
    max_ngrams: int | None = None,
    memory: int | str | None = None,
    output: StrPath | None = None,
    words: StrPath | None = None,
    jobs: int | None = None,
    **parameters: float,
) -> Adaptation:
    """Adapt a background model to the text of a domain.

    By default the result is a back-off model, which any decoder can load. To rescore, pass
    ``backoff_only=False`` or ``output="x.lm"``: that gives the stronger model of ``-o x.lm``.

    Args:
        background: A model, or anything else that `load_model` takes. One that is no back-off
            model, such as a mixture or a KenLM binary, suits ``auto``, ``interpolate`` and
            ``cache``, and gives a result that only ``.lm`` can hold.
        text: A file or folder, a list of them, a list of sentences, or a `Corpus`.
        method: One of those in docs/methods.md. The default tunes itself.
        dev: Held-out text, which tunes and is never counted. Without it, parts of `text` tune.
        background_text: More text of the background's kind, on which some methods draw.
        backoff_only: Whether the result must be fit for ARPA or a grammar. If not, it may be a
            mixture with word classes, which only ``.lm`` can hold. By default it must, unless
            `output` ends in ``.lm``.
        add_words: Whether the text's new words join the vocabulary.
        lexicon: Their pronunciations. Others come from CMUdict, or are guessed.
        boost: A file of phrases to raise, one a line. With it, `text` may be left out.
        normalize: Whether to bring text to the background's case, punctuation and numerals.
        tokenizer: A recogniser's tokenizer, if the background is a model of its pieces. See
            docs/pieces.md.
        neural: A causal model, as for `rescore`. It writes more text like `text`, which ``auto``
            counts too. That takes minutes, and helps most where there is little text.
        neural_tokens: How many tokens it writes; by default 50,000.
        max_ngrams: The most n-grams that the result may have, which makes it a back-off model. It
            is pruned to that.
        memory: Beyond this, in bytes or as ``"3G"``, the background and the result are kept on
            disk. It is for ``auto`` with no further option, and does not change the result.
        output: Where to save the model too, as `save_model` does.
        words: The ``words.txt`` of a grammar, whether that is `background` or `output`.
        jobs: Cores to use; by default all.
        **parameters: The method's own, such as ``beta`` or ``weight``. Those not given are tuned.

    Returns:
        An `Adaptation`, which holds the model and can be given wherever a model is taken.

    Raises:
        InputError: A file cannot be read, or `output` would replace an input.
        LmadaptError: The text does not fit the model, or the options do not fit the method.

    Example:
        >>> import lmadapt_asr as lm
        >>> background = lm.train(["the cat sat", "the jib was red", "a cat was here"])
        >>> text = ["The jib was here.", "A red jib!"]
        >>> adapted = lm.adapt(background, text, method="interpolate", weight=0.5, output="a.arpa")
        >>> lm.perplexity(adapted, text).perplexity < lm.perplexity(background, text).perplexity
        True
    """
    run_method = METHODS.function(method, parameters)
    texts = DomainTexts(
        resolved(text), *(None if t is None else resolved(t) for t in (dev, background_text))
    )
    _check_options(texts, bool(parameters), add_words, lexicon, boost, tokenizer)
    is_possible = method == "auto" and bool(texts.domain) and tokenizer is None
    writer = writer_of(neural, neural_tokens, is_possible, jobs)
    if output is not None:
        check_output(output, background, *texts, words, lexicon, boost, tokenizer, neural)
        check_outside_text(output, *texts, adds_words=add_words)
    given = {} if lexicon is None else read_lexicon(lexicon)
    own_words = words_beside(background)
    is_backoff = True if max_ngrams is not None else backoff_only
    if is_backoff is None and output is not None:
        is_backoff = output_format(output).needs_backoff
    edits_ngrams = add_words or boost is not None or tokenizer is not None
    is_plain = method == "auto" and max_ngrams is None and texts.background is None
    is_plain &= not edits_ngrams and is_backoff is not False and writer is None
    limit = budget.memory_in_bytes(memory, is_plain)
    with memory_limit(limit):
        loaded = load_model(background, words=own_words or words, jobs=jobs)
        model, whole = _with_stand_in(loaded, method, bool(is_backoff) or edits_ngrams)
        is_backoff = whole is None if is_backoff is None else is_backoff
        if max_ngrams is not None:
            budget.require_size(max_ngrams, len(model.vocabulary))
        if limit is not None:
            budget.require_room(model, limit, is_ours=isinstance(background, str | PathLike))
        labels = words or (None if add_words else own_words)
        pieces = None if tokenizer is None else PieceReader.open(tokenizer, model.vocabulary)
        if pieces and output is not None and output_format(output).is_grammar:
            labels = pieces.table_for_grammar(labels)

        def run(task: Task) -> Adaptation:
            task = replace(task, jobs=jobs, whole=whole, max_ngrams=max_ngrams)
            is_bound = is_backoff or boost is not None
            return run_method(replace(task, backoff_only=is_bound), **parameters)

        if pieces:
            result = adapt_pieces(model, texts, run, pieces, normalize)
        else:
            known = given if add_words else None
            result = adapt_words(model, texts, run, boost, known, normalize, writer)
        if max_ngrams is not None:
            result = budget.within_size(result, max_ngrams)
        is_default = all(each is None for each in (backoff_only, output, boost, max_ngrams, memory))
        if is_default and is_backoff and method in _BETTER_AS_LM:
            result = replace(result, advice=_ADVICE)
        if output is not None:
            keep_beside(output, result.pronunciations, lexicon)
            save_model(result.model, output, words=labels, jobs=jobs)
    return result


def _with_stand_in(
    loaded: LanguageModel, method: str, needs_ngrams: bool
) -> tuple[BackoffModel, LanguageModel | None]:
    """The back-off model to adapt; and `loaded`, if that only stands in for it."""
    if as_backoff(loaded) is not None or hasattr(loaded, "to_backoff"):
        return require_backoff(loaded, "Adaptation"), None
    require_allowed(loaded, method, needs_ngrams)
    return require_backoff(stand_in(loaded), "Adaptation"), loaded


def _check_options(
    texts: DomainTexts,
    has_parameters: bool,
    add_words: bool,
    lexicon: StrPath | None,
    boost: StrPath | None,
    tokenizer: StrPath | None,
) -> None:
    if tokenizer is not None and (add_words or boost is not None):
        raise LmadaptError(
            "--add-words and --boost are for models of words. With --tokenizer any word can be "
            "spelt: give the phrases as text."
        )
    if lexicon is not None and not add_words:
        raise LmadaptError("--lexicon gives the pronunciations of new words: pass --add-words too.")
    if not texts.domain and boost is None:
        raise LmadaptError("No text was given. Name some, or a list of phrases with --boost.")
    if not texts.domain and (
        texts.dev is not None or texts.background is not None or has_parameters
    ):
        raise LmadaptError("With --boost and no text there is nothing to tune. Give text too.")
