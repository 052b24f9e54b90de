"""What a file seems to be, for the message when it is not what was asked for."""

from __future__ import annotations

import codecs
import re

PLAIN_TEXT = "plain text"
"""What any text is called that has no more telling sign."""
EMPTY = "empty"
JSON = "JSON"
TAR = "a tar archive"
SENTENCEPIECE = "a SentencePiece model"
SPHINX_DMP = "a Sphinx DMP model"
SPHINX_LATTICE = "a lattice in Sphinx's own format"
KENLM_BINARY = "a KenLM binary"

_NUMBER = rb"[-+]?[\d.]+(?:e[-+]?\d+)?"
_BINARY_SIGNS = (
    (rb"RIFF....WAVE", "a WAV recording"),
    (rb"fLaC[\0\x80]", "a FLAC recording"),
    (rb"OggS\0", "an Ogg recording"),
    (rb"ID3[\2-\4]|\xff[\xfb\xf3\xf2]", "an MP3 recording"),
    (rb"NIST_1A\n", "a NIST SPHERE recording"),
    (rb"\0\0..ftyp", "an MP4 or M4A recording"),
    (rb"%PDF-", "a PDF file"),
    # torch.save writes a zip archive whose first member is a pickle; it once wrote a bare pickle.
    (rb"PK\x03\x04.{26}[^\0]{0,200}data\.pkl|\x80\x02\x8a\x0al\xfc\x9c", "a PyTorch file"),
    (rb"PK\x03\x04", "a zip archive"),
    (rb".{257}ustar(?:\x0000|  \0)", TAR),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard"),
    (rb"7z\xbc\xaf", "a 7z archive"),
    (rb"\x80[\2-\5]", "a Python pickle"),
    (rb"\x93NUMPY", "a NumPy array"),
    (rb'....\0\0\0\0\{"', "a safetensors file"),
    (rb"GGUF|lmgg", "a GGUF or GGML model"),
    (rb"\x08[\x03-\x0f]\x12.(?:pytorch|onnx|tf2onnx)", "an ONNX model"),
    (rb"\n.\n.<(?:unk|blk|pad)>\x15", SENTENCEPIECE),
    (rb"....Darpa Trigram LM", SPHINX_DMP),
    (rb"Trie Language Model[\1-\7]", "a Sphinx binary model"),
    (rb"mmap lm ", KENLM_BINARY),
    (rb"SRILM_BINARY_NGRAM", "an SRILM binary model"),
    (rb"Q?blmt\w* \d", "an IRSTLM binary model"),
    (rb"lmadapt\0", "a .lm language model"),
    (rb"\xd6\xfd\xb2\x7e", "a binary FST"),
    (rb"[!-~]+ (?:\0B)?\xd6\xfd\xb2\x7e", "an archive of Kaldi lattices or FSTs"),
    (rb"\0B<ConstArpaLm>", "a Kaldi G.carpa"),
    (rb"\0B<", "a binary Kaldi model"),
    (rb"[!-~]+ \0B", "a binary Kaldi archive"),
)
_TEXT_SIGNS = (
    (rb"version https://git-lfs", "a Git LFS pointer"),
    (rb"(?:.*\n)*?\\data\\\s+ngram", "an ARPA language model"),
    (rb"(?:#.*\n)*Frames \d+\s", SPHINX_LATTICE),
    (rb"(?:#.*\n|\n)*(?:VERSION=|UTTERANCE=|N=\d+\s+L=\d)", "an HTK lattice"),
    (rb"\S+ *\n\d+[ \t]+\d+[ \t].*" + _NUMBER + b"," + _NUMBER, "a Kaldi lattice"),
    (rb'\{\s*["}]|\[\s*(?:[\[{"\]]|' + _NUMBER + rb"\s*[,\]])", JSON),
    (rb"(?i:<!DOCTYPE html|<html)", "an HTML page"),
    (rb"<\?xml", "XML"),
    (rb"#JSGF ", "a JSGF grammar"),
    (rb"WEBVTT|\d+\n\d+:\d\d:\d\d,\d+ -->", "subtitles"),
    (rb"<eps>[ \t]+0\n", "a symbol table"),
    (rb"(?:[^\t\n]*\t.*\n){2}", "a table with tabs between its columns"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def seems_to_be(head: bytes) -> str | None:
    """A phrase to follow "seems to be", for the file that starts with `head`; None if nothing fits.

    `head` is decompressed, and a few thousand bytes are enough. This is a guess for a message:
    no reader may be chosen by it.

    >>> seems_to_be(b'{"text": "a boat"}'), seems_to_be(b"a boat"), seems_to_be(b"")
    ('JSON', 'plain text', 'empty')
    """
    for sign, kind in _BINARY_SIGNS:
        if re.match(sign, head, re.DOTALL):
            return kind
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        head = head.decode("utf-16", "ignore").encode()
    text = head.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").lstrip()
    if not text:
        return EMPTY
    if _CONTROL.search(text):
        return None
    return next((kind for sign, kind in _TEXT_SIGNS if re.match(sign, text)), PLAIN_TEXT)
