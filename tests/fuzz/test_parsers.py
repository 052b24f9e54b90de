"""Damaged files are read, and then used, or else refused with a message. Nothing else may happen.

For a long run, with new examples and bounds checks in the kernels:

    FUZZ_EXAMPLES=2000 NUMBA_BOUNDSCHECK=1 pytest tests/fuzz
"""

import faulthandler
import os
import shutil
from contextlib import contextmanager

import numpy as np
import pocketsphinx
import pytest
from click.testing import CliRunner
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import lmadapt_asr as library
from lmadapt_asr import Corpus, LmadaptError
from lmadapt_asr.cli import main
from lmadapt_asr.grammar.fst import write_const_fst
from lmadapt_asr.grammar.fst_reader import read_fst
from lmadapt_asr.lattice.archive import ArchiveForm, write_archive
from lmadapt_asr.lattice.slf import write_slf
from lmadapt_asr.lmfile import write_stored
from lmadapt_asr.models.storage import KINDS
from lmadapt_asr.ngram.model import BackoffModel
from lmadapt_asr.text.symbols import SymbolTable
from tests.contract.test_contract import BUILDERS
from tests.fuzz.mutations import damaged_bytes, damaged_stored, damaged_text
from tests.support.lattices import random_lattice
from tests.support.models import random_lines
from tests.support.openfst import write_ngram_type

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 0))
fuzz = settings(max_examples=EXAMPLES or 15, derandomize=not EXAMPLES, phases=[Phase.generate])
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

TEXT = Corpus.from_lines(random_lines(3, 12))
MODELS = ["G.arpa", "G.lm", "G.lm.bin", "G.fst", "G.const.fst", "G.fst.txt", "G.carpa"]
LATTICES = ["compact.ark", "compact.txt", "plain.ark", "plain.txt", "lattice.slf", "nbest.jsonl"]
FOLDERS = ["decode-dir", "espnet", "tables"]
STORED = [
    *("pruned", "class trigram", "mixture", "maxent with classes", "maxent-triggers"),
    *("maxent with distant n-grams", "maxent-prior from ARPA", "dynamic-marginals", "cache"),
    *("conditional-caches", "adaptive-maxent", "scheduled-caches"),
]
TRANSCRIPTS = {
    "ref.text": "a-1 one two three\na-2\nb-1 four (uh) five\n",
    "ref.trn": "one { two / too / @ } three (a-1)\n(a-2)\nfour (uh) fi- five (b-1)\n",
    "hyp.trn": "one too (a-1)\nx (a-2)\nfor five six (b-1)\n",
    "ref.stm": ';; LABEL "M" "Male" "Men"\nf 1 a 0.0 2.0 <M> one { two / too } three\n'
    "f 1 a 2.0 3.0 IGNORE_TIME_SEGMENT_IN_SCORING\nf 1 b 3.0 5.0 four (uh) five\ng 1 b 0.0 1.0\n",
    "hyp.ctm": "f 1 0.1 0.3 one 0.9\nf 1 * * <ALT_BEGIN>\nf 1 0.5 0.2 to 0.5\nf 1 * * <ALT>\n"
    "f 1 0.5 0.2 two 0.5\nf 1 * * <ALT_END>\nf 1 2.2 0.2 x 0.1\nf 1 3.5 0.5 five 1\n"
    "g 1 0.2 0.1 a 0\n",
    "ref.ctm": "f 1 0.1 0.3 one\nf 1 0.5 0.2 two\nf 1 3.5 0.5 five\ng 1 0.2 0.1 b\n",
}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A folder with a small file of each format."""
    folder = tmp_path_factory.mktemp("sound")
    model = library.train(Corpus.from_lines(random_lines(1, 5)), method="witten-bell")
    symbols = SymbolTable.of(model.vocabulary)
    symbols.write(folder / "words.txt")
    for name in ("G.arpa", "G.lm", "G.fst", "G.fst.txt", "G.carpa"):
        library.save_model(model, folder / name, words=folder / "words.txt")
    write_const_fst(read_fst(folder / "G.fst").fst, folder / "G.const.fst")
    sphinx = pocketsphinx.NGramModel.readfile(str(folder / "G.arpa"))
    sphinx.write(str(folder / "G.lm.bin"), sphinx.str_to_type("bin"))
    lattices = [random_lattice(seed, [2, 3, 4], f"utt{seed}") for seed in (0, 3)]
    for kind, compact in (("compact", True), ("plain", False)):
        write_archive(lattices[:1], folder / f"{kind}.ark", ArchiveForm(compact, True))
        write_archive(lattices, folder / f"{kind}.txt", ArchiveForm(compact, False))
    write_slf(lattices[0], symbols, folder / "lattice.slf")
    invoke("nbest", folder / "compact.txt", "-n", 3, "-o", folder / "nbest.jsonl")
    for name in FOLDERS:
        invoke("convert", folder / "compact.txt", "--to", name, "-o", folder / name)
    for name, text in TRANSCRIPTS.items():
        (folder / name).write_text(text)
    return folder


@contextmanager
def works_or_is_refused():
    faulthandler.dump_traceback_later(300, exit=True)  # A kernel that hangs heeds no signal.
    try:
        yield
    except LmadaptError as error:
        assert "index is out of bounds" not in str(error)  # A kernel's, passed on as damage.
    finally:
        faulthandler.cancel_dump_traceback_later()


def invoke(*arguments):
    result = CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)
    assert "index is out of bounds" not in result.stderr


def damaged(data, path):
    content = path.read_bytes()
    strategy = damaged_bytes if b"\0" in content else damaged_text
    target = path.with_name(f"damaged-{path.name}")
    target.write_bytes(data.draw(strategy(content)))
    return target


def use_model(path, folder):
    model = library.load_model(path, words=folder / "words.txt", jobs=1)
    library.perplexity(model, TEXT, jobs=1)
    library.rescore(
        folder / "compact.ark", folder / "out", lm=model, old_lm_costs="lm-only", jobs=1
    )
    if isinstance(model, BackoffModel):
        library.rescore(folder / "compact.ark", folder / "out", lm=model, old_lm=model, jobs=1)
        for name in ("out.arpa", "out.fst", "out.carpa"):
            library.save_model(model, folder / name, jobs=1)
        library.adapt(model, TEXT, method="interpolate", weight=0.5, jobs=1)
        library.adapt(model, TEXT, method="marginals", beta=0.5, jobs=1)


def use_lattices(path, folder, words="words.txt"):
    library.best_path(path, words=folder / words)
    for command in (["nbest"], ["posteriors"], ["mbr"], ["ctm"], ["convert", "--plain", "-o", "-"]):
        invoke(*command, path, "--words", folder / words)
    model, output = folder / "G.lm", folder / f"out-{path.name}"
    library.rescore(path, output, lm=model, old_lm=model, words=folder / words, jobs=1)


@pytest.mark.parametrize("name", MODELS)
@fuzz
@given(data=st.data())
def test_models(name, sound, data):
    with works_or_is_refused():
        use_model(damaged(data, sound / name), sound)


@pytest.fixture(scope="module")
def ngram_fst(sound):
    write_ngram_type(sound / "G.fst", sound / "words.txt", sound / "G.ngram.fst")
    return sound / "G.ngram.fst"


@fuzz
@given(data=st.data())
def test_the_ngram_type_of_fst(ngram_fst, sound, data):
    with works_or_is_refused():
        use_model(damaged(data, ngram_fst), sound)


@pytest.mark.parametrize("name", STORED)
@settings(fuzz, max_examples=EXAMPLES or 6)
@given(data=st.data())
def test_every_kind_of_stored_model(name, sound, data):
    write_stored(data.draw(damaged_stored(BUILDERS[name]().to_stored())), sound / "damaged.lm")
    with works_or_is_refused():
        use_model(sound / "damaged.lm", sound)


def test_no_kind_is_left_out():
    def kinds(stored):
        return {stored.kind}.union(*map(kinds, stored.parts.values()))

    assert set().union(*(kinds(BUILDERS[name]().to_stored()) for name in STORED)) == set(
        KINDS.built_in
    )


@pytest.mark.parametrize("name", LATTICES)
@fuzz
@given(data=st.data())
def test_lattices(name, sound, data):
    with works_or_is_refused():
        use_lattices(damaged(data, sound / name), sound)


@pytest.mark.parametrize("name", FOLDERS)
@fuzz
@given(data=st.data())
def test_folders_of_lattices_or_lists(name, sound, data):
    folder = shutil.copytree(sound / name, sound / f"damaged-{name}", dirs_exist_ok=True)
    file = data.draw(st.sampled_from(sorted(f for f in folder.rglob("*") if f.is_file())))
    damaged(data, file).replace(file)
    with works_or_is_refused():
        use_lattices(folder, sound)


@fuzz
@given(data=st.data())
def test_symbol_tables(sound, data):
    words = damaged(data, sound / "words.txt")
    with works_or_is_refused():
        use_lattices(sound / "compact.ark", sound, words.name)
        library.compile(sound / "G.lm", sound / "out.fst", words=words, jobs=1)


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize(
    "names",
    [
        ("ref.text", "hyp.trn"),
        ("ref.trn", "hyp.trn"),
        ("ref.stm", "hyp.ctm"),
        ("ref.ctm", "hyp.ctm"),
    ],
    ids="+".join,
)
@fuzz
@given(data=st.data())
def test_transcripts(names, side, sound, data):
    paths = [sound / name for name in names]
    paths[side] = damaged(data, paths[side])
    with works_or_is_refused():
        library.score(*paths, optional_words=True, fragments=True)
        if names[0] != "ref.text":
            files = "-r", paths[0], names[0][4:], "-h", paths[1], names[1][4:]
            reports = "-o", "all", "dtl", "lur", "sgml", "prf", "stdout"
            invoke("sclite", *files, "-i", "spu_id", *reports)


def test_the_sound_files_are_not_refused(sound):
    """Or the tests above would pass without getting anywhere."""
    expected = library.perplexity(sound / "G.arpa", TEXT).perplexity
    for name in MODELS:
        use_model(sound / name, sound)
        model = library.load_model(sound / name, words=sound / "words.txt")
        assert np.isclose(library.perplexity(model, TEXT).perplexity, expected, rtol=0.01)
    for name in (*LATTICES, *FOLDERS):
        use_lattices(sound / name, sound)
    for pair in (("ref.text", "hyp.trn"), ("ref.stm", "hyp.ctm"), ("ref.ctm", "hyp.ctm")):
        assert library.score(*(sound / name for name in pair)).words
