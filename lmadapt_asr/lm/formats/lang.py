"""`format_lang`: a Kaldi lang directory for a model."""

from __future__ import annotations

import glob
import logging
import os
from contextlib import AbstractContextManager
from fnmatch import fnmatch
from pathlib import Path

from lmadapt_asr._internal.files import (
    StrPath,
    output_directory,
    refuse_overwriting,
    require_replaceable,
)
from lmadapt_asr._internal.files.records import FOLDER_RECORD, FileRecord, files_in
from lmadapt_asr._internal.files.unrecorded import unrecorded_files
from lmadapt_asr.errors import InputError, some_of
from lmadapt_asr.lm.formats.carpa import write_carpa
from lmadapt_asr.lm.formats.copying import copy_contents
from lmadapt_asr.lm.formats.fst.compiler import compile_grammar
from lmadapt_asr.lm.formats.fst.lexicon_paths import add_words
from lmadapt_asr.lm.formats.fst.transducer import write_fst
from lmadapt_asr.lm.formats.storage import (
    ModelSource,
    load_model,
    new_pronunciations,
    require_backoff,
)
from lmadapt_asr.text.lexicon import lexicon_beside, read_lexicon
from lmadapt_asr.text.symbols import SymbolTable
from lmadapt_asr.text.vocabulary import EOS

log = logging.getLogger(__name__)

_OF_THE_OLD_MODEL = ("G.*", "Ldet.fst", "tmp", "lmadapt")
"""Its grammars, the graphs that Kaldi's scripts made of them, and what adapt_lang.sh keeps."""


def format_lang(
    lang: StrPath,
    model: ModelSource,
    output: StrPath,
    *,
    lexicon: StrPath | None = None,
    carpa: bool = True,
    jobs: int | None = None,
) -> None:
    """Copy a Kaldi lang directory, with a model as its G.fst and its G.carpa.

    A word of the model that `lang` lacks is added to ``words.txt``, ``L.fst`` and the rest, if its
    pronunciation is known. Old words keep their numbers.

    Args:
        lang: The directory to copy, such as ``data/lang``.
        model: A model, or anything else that `load_model` takes.
        output: The new directory.
        lexicon: Pronunciations, beyond those that `adapt` left beside `model` or in its result.
        carpa: Whether to write G.carpa too.
        jobs: Cores to use; by default all.

    Raises:
        InputError: `lang` has no ``words.txt``, or `output` holds files that are not ours.
        LmadaptError: The model has no back-off form.

    Example:
        >>> import lmadapt_asr as lm
        >>> Path("lang").mkdir()
        >>> _ = Path("lang/words.txt").write_text("<eps> 0\\nease 1\\nit 2\\n#0 3\\n")
        >>> lm.format_lang("lang", lm.train(["ease it"]), "lang_test", carpa=False)
        >>> sorted(file.name for file in Path("lang_test").glob("[!.]*"))
        ['G.fst', 'words.txt']
    """
    source = Path(lang)
    if not (source / "words.txt").is_file():
        raise InputError(lang, "has no words.txt", "Give a lang directory, such as data/lang.")
    refuse_overwriting(output, lang, model, lexicon)
    known = dict(new_pronunciations(model))
    if isinstance(model, str | os.PathLike) and lexicon_beside(Path(model).absolute()).is_file():
        known |= read_lexicon(lexicon_beside(model))
    known |= {} if lexicon is None else read_lexicon(lexicon)
    with lang_output(source, output) as directory:
        copy_contents(source, directory, _OF_THE_OLD_MODEL)
        backoff = require_backoff(load_model(model, jobs=jobs), "A lang directory")
        symbols = SymbolTable.read(source / "words.txt")
        lacking = (w for w in backoff.vocabulary.words[EOS + 1 :] if w not in symbols.labels)
        if new := {word: known[word] for word in lacking if word in known}:
            add_words(source, directory, new, symbols)
            log.info("Added %s words to the lexicon: %s", f"{len(new):,}", some_of([*new]))
        write_fst(compile_grammar(backoff, symbols, jobs), directory / "G.fst")
        if carpa:
            write_carpa(backoff, symbols, directory / "G.carpa")


def lang_output(lang: Path, output: StrPath) -> AbstractContextManager[Path]:
    """`output_directory`, for a changed copy of `lang`."""
    require_replaceable_lang(lang, Path(output))
    return output_directory(output, _marker(lang))


def require_replaceable_lang(lang: Path, output: Path) -> None:
    """Stop unless a changed copy of `lang` may be written to `output`."""
    if not output.is_dir():
        return
    marker, record = _marker(lang), FileRecord.read(output / FOLDER_RECORD)
    if not record.path.exists():
        earlier = unrecorded_files(output, marker, copy_of=lang)
        record.adopt(name for name in earlier if _is_copied(name) or name in ("G.fst", "G.carpa"))
        if record.digests:
            record.write()
    # Both may hold a tmp/LG.fst of Kaldi's. That is not copied, so it is not in the way.
    copied = [glob.escape(name) for name in files_in(lang) if _is_copied(name)]
    require_replaceable(output, marker, copied)


def _marker(lang: Path) -> str:
    return "L.fst" if (lang / "L.fst").exists() else "G.fst"


def _is_copied(name: str) -> bool:
    return not any(fnmatch(name.split("/")[0], pattern) for pattern in _OF_THE_OLD_MODEL)
