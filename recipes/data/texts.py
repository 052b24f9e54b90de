"""Texts for perplexity: Wikipedia as the background, and domains with train, dev and test."""

import html
import re
from collections import Counter
from pathlib import Path

import downloads
from corpus_files import (
    Document,
    files_in,
    lines_of,
    rows_of,
    shuffled,
    write_split,
    write_text,
)

import lmadapt_asr as lm
from lmadapt_asr._internal.files import read_lines, write_lines
from lmadapt_asr.text.lexicon import cmudict

WIKIPEDIA_PARTS = 4
WIKIPEDIA_ARTICLES = 3000
"""In each part, which makes some eight million words."""
BACKGROUND_WORDS, BACKGROUND_NGRAMS = 52_000, 733_000
"""The size of the background that the published figures were measured with."""


def wikipedia(cache: Path, output: Path) -> None:
    """Articles as WikiExtractor writes them, without titles and headings."""
    articles = shuffled(
        [line for line in body.splitlines() if line.endswith(".") and line.count(" ") > 3]
        for path in files_in(downloads.WIKIPEDIA.fetch(cache), "Data/Dataset1/*/wiki_*")
        for body in re.findall(r"(?ms)^<doc .*?>$(.*?)^</doc>", path.read_text("utf-8"))
    )
    for part in range(WIKIPEDIA_PARTS):
        own = articles[part::WIKIPEDIA_PARTS][:WIKIPEDIA_ARTICLES]
        write_text(output / f"text/wikipedia/part{part + 1}.txt.xz", own)


def background(cache: Path, output: Path) -> None:
    """A pruned trigram of Wikipedia's first part, in its commonest words that CMUdict has."""
    if not (text := output / "text/wikipedia/part1.txt.xz").exists():
        wikipedia(cache, output)
    known = cmudict()
    counts = Counter(word for line in read_lines(text) for word in line.split() if word in known)
    words = sorted(word for word, _ in counts.most_common(BACKGROUND_WORDS))
    symbols = ["<eps>", "<unk>", *words, "#0", "<s>", "</s>"]
    table = output / "kaldi/words.txt"
    write_lines(table, (f"{symbol} {label}" for label, symbol in enumerate(symbols)))
    model = lm.train(text, order=3, vocab=table)
    lm.save_model(lm.prune(model, size=BACKGROUND_NGRAMS), output / "kaldi/background.arpa.gz")


def switchboard(cache: Path, output: Path) -> None:
    """Lines of ``speaker|utterance|dialogue act``, in the corpus's own split."""
    source = downloads.SWITCHBOARD.fetch(cache)
    for part, name in (("train", "train"), ("dev", "val"), ("test", "test")):
        calls = (
            [line.split("|")[1].rstrip(" ,.-") + "." for line in lines_of(path) if line]
            for path in files_in(source, f"swda_data/{name}/*.txt")
        )
        write_text(output / f"text/switchboard/{part}.txt.xz", shuffled(calls))


def call_sentences(path: Path) -> Document:
    """The sentences of one of Rev's ``.nlp`` files, which have a token a line, without <tags>."""
    header, *rows = (line.split("|") for line in lines_of(path))
    punctuation, sentences, words = header.index("punctuation"), [], []
    for row in rows:
        if not row[0].startswith("<"):
            words.append(row[0] + row[punctuation])
        if words and (row[punctuation] in (".", "?", "!") or row is rows[-1]):
            sentences.append(" ".join(words))
            words = []
    return sentences


def earnings(cache: Path, output: Path) -> None:
    calls = files_in(downloads.EARNINGS_CALLS.fetch(cache), "earnings2?/*/nlp_references/*.nlp")
    write_split(output / "text/earnings", map(call_sentences, calls), held_out=6)


def _visit(dialogue: str) -> Document:
    """Turns start with their speaker, have no capitals, and a space before each mark."""
    closed = re.sub(r"\[\w+\] ?| (?=[,.?!]|n't)|(?<=\bgon) (?=na\b)", "", dialogue)
    return re.split(r"\n|(?<!\bdr\.)(?<!\bm[rs]\.)(?<=[.?!]) ", closed)


def clinic(cache: Path, output: Path) -> None:
    tables = files_in(downloads.ACI_BENCH.fetch(cache), "data/challenge_data/*.csv")
    visits = (
        _visit(row["dialogue"])
        for table in tables
        if not table.stem.endswith("_metadata")
        for row in rows_of(table)
    )
    write_split(output / "text/clinic", visits, held_out=20)


def news(cache: Path, output: Path) -> None:
    """Reuters-21578: the topic "crude", and the rest. A story that ran twice is kept once."""
    is_oil: dict[tuple[str, ...], bool] = {}
    for path in files_in(downloads.REUTERS.fetch(cache), "reut2-*.sgm"):
        for story in path.read_text("latin-1").split("</REUTERS>"):
            if body := re.search(r"(?si)<BODY>(.*?)(?:\s+reuter)?\s*(?:&#3;)?</BODY>", story):
                plain = html.unescape(re.sub(r"&lt;[A-Z.]+(?:>|&gt;)", "", body[1]))  # Tickers.
                paragraphs = tuple(" ".join(part.split()) for part in plain.split("\n    "))
                is_oil[paragraphs] = is_oil.get(paragraphs, False) or "<D>crude</D>" in story
    for name, wanted, held_out in (("news", False, 400), ("news-oil", True, 100)):
        stories = (list(story) for story, found in is_oil.items() if found == wanted)
        write_split(output / "text" / name, stories, held_out)


def _treebank(path: Path) -> list[Document]:
    documents = path.read_text("utf-8").split("# newdoc")
    return [found for each in documents if (found := re.findall(r"(?m)^# text = (.*)", each))]


def estonian(cache: Path, output: Path) -> None:
    """The sentences of two treebanks: edited text, and text from the web."""
    written, web = downloads.ESTONIAN_WRITTEN.fetch(cache), downloads.ESTONIAN_WEB.fetch(cache)
    folder = output / "text/estonian"
    write_text(folder / "written.txt.xz", _treebank(written / "et_edt-ud-train.conllu"))
    for part in ("train", "dev", "test"):
        write_text(folder / f"web-{part}.txt.xz", _treebank(web / f"et_ewt-ud-{part}.conllu"))
