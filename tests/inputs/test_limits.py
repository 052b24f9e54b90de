"""Past a limit, a command says so quickly, in a process that has little memory and time."""

import gzip
import json
import resource
import struct
import subprocess
import sys

import pytest

from lmadapt_asr import Corpus, save_model, train
from lmadapt_asr._internal.files import read_bytes
from lmadapt_asr._internal.files.reading import MAX_LINE_BYTES
from lmadapt_asr._internal.openfst import FstHeader
from lmadapt_asr.cli.options import PARTIAL_EXIT_STATUS
from lmadapt_asr.lm.formats.container import MAGIC
from lmadapt_asr.lm.formats.sphinx import SPHINX_MAGIC
from lmadapt_asr.text.symbols import SymbolTable
from tests.support import REPOSITORY, SAMPLES
from tests.support.speech import TEXT

HUGE = 2**40
MODEL, WORDS = SAMPLES / "backoff-v1.lm", REPOSITORY / "lattices/words.txt"
AS_MODEL = "perplexity", "file", TEXT
AS_LATTICE = "best-path", "file", "--words", WORDS


def fst(kind, arc_type, states, arcs=0):
    return FstHeader(kind, arc_type, 2, 0, 0, 0, states, arcs).pack() + bytes(64)


def sausage(words, length):
    rows = (f"{at} {at + 1} {word} 0,0,\n" for at in range(length) for word in range(2, words + 2))
    return f"wide \n{''.join(rows)}{length}\n\n"


def stored_with_a_huge_array():
    array = f'"a": {{"dtype": "<f4", "shape": [{HUGE}], "offset": 0}}'
    header = f'{{"kind": "backoff", "settings": {{}}, "parts": {{}}, "arrays": {{{array}}}}}'
    return MAGIC + struct.pack("<IQ", 1, len(header)) + header.encode()


CASES = {
    "a line without end": (
        gzip.compress(b"a" * (1 << 20)) * (100 * MAX_LINE_BYTES >> 20),
        ("perplexity", MODEL, "file"),
        "file:1: the line is longer than the limit",
    ),
    "order": (b"a b\n", ("train", "file", "--order", 10**9, "-o", "lm.lm"), "from 1 to 16"),
    "arpa order": (b"\\data\\\nngram 17=1\n", AS_MODEL, "limits are order 16"),
    "arpa n-grams": (b"\\data\\\nngram 1=%d\n" % HUGE, AS_MODEL, "claims"),
    "arpa n-grams, within the limit": (
        b"\\data\\\nngram 1=2000000000\n\\1-grams:\n-1 </s>\n\\end\\\n",
        AS_MODEL,
        "its header says",
    ),
    "sphinx": (SPHINX_MAGIC + b"\x01\xff\xff\xff\xff", AS_MODEL, "damaged"),
    "lm array": (stored_with_a_huge_array(), AS_MODEL, "damaged"),
    "lm header": (MAGIC + struct.pack("<IQ", 1, HUGE), AS_MODEL, "damaged"),
    "vector fst": (fst("vector", "standard", HUGE), AS_MODEL, "it promises"),
    "const fst": (fst("const", "standard", 2 * 10**9, HUGE), AS_MODEL, "it promises"),
    "text fst": (b"0 2000000000 1 1 0.5\n2000000000\n", AS_MODEL, "far too high"),
    "lattice states": (b"u " + fst("vector", "compactlattice44", HUGE), AS_LATTICE, "claims"),
    "lattice states, within the limit": (
        b"u " + fst("vector", "compactlattice44", 10**8),
        AS_LATTICE,
        "cut off",
    ),
    "text lattice": (b"u \n0 %d 1\n%d\n\n" % (HUGE, HUGE), AS_LATTICE, "cannot read the row"),
    "slf": (b"VERSION=1.0\nN=%d L=%d\nI=0\nJ=0 S=0 E=0\n" % (HUGE, HUGE), AS_LATTICE, "header"),
    "label": (
        read_bytes(WORDS) + b"far %d\n" % HUGE,
        ("compile", MODEL, "--words", "file", "-o", "G.fst"),
        "above the limit",
    ),
}

# One process serves all cases, as starting it costs far more than they do.
SERVE = """
import json, os, sys
from click.testing import CliRunner
from lmadapt_asr.cli import main

for line in sys.stdin:
    folder, *arguments = json.loads(line)
    os.chdir(folder)
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    print(json.dumps([result.exit_code, result.stderr]), flush=True)
"""


def _cap():
    resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (90, 90))  # Room to compile, if no test has yet.


@pytest.fixture(scope="module")
def capped():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", SERVE], preexec_fn=_cap, text=True, **pipes
    ) as child:

        def run(*arguments):
            print(json.dumps([*map(str, arguments)]), file=child.stdin, flush=True)
            return json.loads(child.stdout.readline())

        yield run


@pytest.mark.parametrize("name", CASES)
def test_past_a_limit(name, capped, tmp_path):
    content, arguments, message = CASES[name]
    (tmp_path / "file").write_bytes(content)
    (tmp_path / "words.txt").write_bytes(read_bytes(WORDS))
    status, errors = capped(tmp_path, *arguments)
    assert status in (1, PARTIAL_EXIT_STATUS)
    assert message in errors and "Out of memory" not in errors


def test_a_lattice_that_would_outgrow_the_limit_when_expanded(capped, tmp_path):
    """Under a trigram that has seen every pair of 100 words, it would have 200 million arcs."""
    words = SymbolTable.read(WORDS).words(range(2, 102))
    text = Corpus.from_lines(f"{first} {second}" for first in words for second in words)
    save_model(train(text, method="witten-bell"), tmp_path / "lm.lm")
    (tmp_path / "file").write_text(sausage(100, 200))
    options = "--words", WORDS, "--lm", "lm.lm", "--old-lm-costs", "lm-only", "-j", 1
    status, errors = capped(tmp_path, "rescore", "file", *options, "-o", "out.ark")
    assert status == 1 and "wide would grow beyond" in errors
