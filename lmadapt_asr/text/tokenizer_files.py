"""Open a recogniser's tokenizer: SentencePiece, a ``.nemo``, Hugging Face's, or characters."""

from __future__ import annotations

import json
import os
import re
import tarfile
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

from lmadapt_asr._internal.files import StrPath, open_input, read_bytes
from lmadapt_asr._internal.files.decoding import HEAD_BYTES
from lmadapt_asr._internal.files.kinds import JSON, SENTENCEPIECE, TAR, seems_to_be
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.text.symbols import SymbolTable
from lmadapt_asr.text.vocabulary import MARKER_SPELLINGS, UNK, is_auxiliary_symbol

NO_PIECE = -1
"""The id of a character that the tokenizer has no piece for, not even an unknown one."""
SPECIAL = re.compile(r"<(?!0x..>|space>).+>|\[[A-Za-z]+\]")
"""As ``<blk>``, ``<sos/eos>`` and ``[PAD]``, but not a piece for one byte or for a space."""
_WORD_START = "▁"
_BETWEEN_WORDS = ("<space>", "|")
"""As ESPnet and wav2vec2 write a space."""
_LARGEST_BYTES = 256 << 20
"""Far more than any tokenizer, so that a model given in its place is not read whole."""
_KINDS = "Give a SentencePiece .model, a .nemo, a tokenizer.json, or a tokens.txt of characters."


class TokenizerFile(NamedTuple):
    """A tokenizer, whatever library runs it."""

    pieces: dict[int, str]
    """By id."""
    unknown: int
    encode: Callable[[list[str]], list[list[int]]]
    """The ids of each sentence, with no markers."""
    is_nemo: bool = False


def read_tokenizer(path: StrPath) -> TokenizerFile:
    """The tokenizer in `path`, which is known by its content."""
    if not isinstance(path, str | os.PathLike):
        raise LmadaptError(f"Name the tokenizer's file, not a {type(path).__name__}. {_KINDS}")
    kind = seems_to_be(head := read_bytes(path, HEAD_BYTES))
    if kind == TAR:
        return _sentencepiece(_model_in_nemo(path), path)._replace(is_nemo=True)
    if kind == JSON:
        return _hugging_face(path)
    if kind in (SENTENCEPIECE, None):  # Its first piece, by which it is known, may be any.
        return _sentencepiece(read_bytes(path, _LARGEST_BYTES), path)
    if re.match(rb"(?:\xef\xbb\xbf)?\S+[ \t]+\d+\r?\n", head):
        return _characters(path)
    raise InputError(path, f"is not a tokenizer: it seems to be {kind}", _KINDS)


def _library(name: str, path: StrPath) -> Any:
    try:
        return import_module(name)
    except ImportError:
        cause = f"is read by {name}, which is not installed"
        raise InputError(path, cause, "Install the extra 'pieces'.") from None


def _sentencepiece(content: bytes, path: StrPath) -> TokenizerFile:
    try:
        model = _library("sentencepiece", path).SentencePieceProcessor(model_proto=content)
    except (RuntimeError, ValueError):
        raise InputError(path, "is not a SentencePiece model, or is cut off", _KINDS) from None
    pieces = {index: model.id_to_piece(index) for index in range(model.get_piece_size())}
    return TokenizerFile(pieces, model.unk_id(), lambda lines: model.encode(lines, num_threads=1))


def _model_in_nemo(path: StrPath) -> bytes:
    """A ``.nemo`` is a tar archive. Nothing of it is unpacked to disk."""
    found = []
    try:
        with open_input(path) as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
            for member in archive:
                if member.isfile() and member.name.endswith("tokenizer.model"):
                    file = archive.extractfile(member)
                    found.append(file.read(_LARGEST_BYTES) if file else b"")
    except tarfile.TarError as error:
        raise InputError(path, f"is cut off or damaged ({error})", "Copy it again.") from None
    if not found:
        remedy = "For a NeMo model of characters, train on words: leave out --tokenizer."
        raise InputError(path, "holds no tokenizer.model", remedy)
    if len(found) > 1:
        cause = f"holds {len(found)} tokenizers, and one for each language is not supported"
        raise InputError(path, cause, "Use NeMo's train_kenlm.py.")
    return found[0]


def _hugging_face(path: StrPath) -> TokenizerFile:
    library, content = _library("tokenizers", path), read_bytes(path, _LARGEST_BYTES)
    try:
        settings = json.loads(content) | {"padding": None, "truncation": None}
        tokenizer = library.Tokenizer.from_str(json.dumps(settings))
        if hasattr(tokenizer, "compile"):  # From version 1, only a compiled one encodes.
            tokenizer = tokenizer.compile()
    except Exception as error:  # The library raises nothing narrower.
        raise InputError(path, f"is JSON, but no tokenizer.json ({error})", _KINDS) from None
    ids = tokenizer.get_vocab()

    def encode(lines: list[str]) -> list[list[int]]:
        try:
            return [each.ids for each in tokenizer.encode_batch(lines, add_special_tokens=False)]
        except Exception as error:
            raise InputError(path, f"cannot cut the text ({error})") from None

    return TokenizerFile({index: piece for piece, index in ids.items()}, _unknown(ids), encode)


def _characters(path: StrPath) -> TokenizerFile:
    ids = {s: n for s, n in SymbolTable.read(path).labels.items() if not is_auxiliary_symbol(s)}
    if longer := [piece for piece in ids if len(piece) > 1 and not _is_named(piece)]:
        cause = f"lists pieces ({some_of(longer, 3)}), but not how words are cut into them"
        raise InputError(path, cause, "Give the tokenizer itself, such as bpe.model.")
    unknown = _unknown(ids)
    start = [ids[_WORD_START]] if _WORD_START in ids else []
    between = next(([ids[mark]] for mark in _BETWEEN_WORDS if mark in ids), [])

    def encode_one(line: str) -> list[int]:
        words = ([*start, *(ids.get(each, unknown) for each in word)] for word in line.split(" "))
        return [index for word in words for index in (*between, *word)][len(between) :]

    pieces = {index: piece for piece, index in ids.items()}
    return TokenizerFile(pieces, unknown, lambda lines: [*map(encode_one, lines)])


def _is_named(piece: str) -> bool:
    return piece in _BETWEEN_WORDS or SPECIAL.fullmatch(piece) is not None


def _unknown(ids: dict[str, int]) -> int:
    spellings = (spelling for spelling, marker in MARKER_SPELLINGS.items() if marker == UNK)
    return next((ids[spelling] for spelling in spellings if spelling in ids), NO_PIECE)
