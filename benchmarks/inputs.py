"""The benchmarks' input files, made on first use and never timed."""

from __future__ import annotations

import gzip
import json
import lzma
import re
import shutil
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from benchmarks.measure import lmadapt


@dataclass(frozen=True)
class Inputs:
    """This process stays small, since a child's peak memory starts from its parent's."""

    data: Path
    work: Path

    @property
    def words(self) -> Path:
        return self.data / "kaldi/words.txt"

    @property
    def background(self) -> Path:
        return self.data / "kaldi/background.arpa.gz"

    @property
    def domain(self) -> Path:
        return self.data / "text/books/train.txt.xz"

    @property
    def small_domain(self) -> Path:
        return self.data / "domains/medical/domain.txt"

    def plain(self, name: str, sources: list[Path], closed: bool = False) -> Path:
        """`sources` as one file without blank lines, which peers would read as sentences.

        In a `closed` one, a plain word stands for all outside ``words.txt``: lmplz refuses <unk>.
        """
        path = self.work / name
        if not path.exists():
            known = set(self.words.read_text().split()[::2])
            with path.open("w") as out:
                for source in sources:
                    with lzma.open(source, "rt") as lines:
                        for words in filter(None, map(str.split, lines)):
                            kept = (
                                (w if w in known else "UNKNOWN" for w in words) if closed else words
                            )
                            print(*kept, file=out)
        return path

    def wikipedia(self, *parts: int, closed: bool = False) -> Path:
        name = f"wikipedia{''.join(map(str, parts))}{'-closed' * closed}.txt"
        sources = [self.data / f"text/wikipedia/part{part}.txt.xz" for part in parts]
        return self.plain(name, sources, closed)

    @cached_property
    def closed_words(self) -> Path:
        """``words.txt`` with the plain unknown word."""
        path, text = self.work / "words.txt", self.words.read_text()
        path.write_text(f"{text}UNKNOWN {len(text.splitlines())}\n")
        return path

    @cached_property
    def fourgram(self) -> Path:
        path = self.work / "4gram.arpa"
        if not path.exists():
            lmadapt("train", self.wikipedia(1, closed=True), "--order", 4, "-o", path)
        return path

    @cached_property
    def fivegram(self) -> Path:
        lmadapt("train", self.wikipedia(1, 2, 3, 4), "--order", 5, "-o", self.work / "5gram.arpa")
        return self.work / "5gram.arpa"

    @cached_property
    def fourgram_lm(self) -> Path:
        lmadapt("compile", self.fourgram, "-o", self.work / "4gram.lm")
        return self.work / "4gram.lm"

    @cached_property
    def adapted(self) -> Path:
        path = self.work / "adapted.arpa"
        lmadapt("adapt", self.background, self.domain, "--method", "interpolate", "-o", path)
        return path

    def fresh(self, name: str) -> Path:
        """A path in the work folder with nothing at it."""
        shutil.rmtree(self.work / name, ignore_errors=True)
        (self.work / name).unlink(missing_ok=True)
        return self.work / name

    def perplexity(self, model: Path) -> float:
        """Of the domain text, to check that two models agree."""
        return float(
            json.loads(lmadapt("perplexity", model, self.domain, "--json").output)["perplexity"]
        )


def ngram_count(arpa: Path) -> int:
    with (gzip.open if arpa.suffix == ".gz" else open)(arpa, "rb") as file:
        return sum(map(int, re.findall(rb"ngram +\d+= *(\d+)", file.read(1000))))
