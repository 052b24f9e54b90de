"""Damaged files are read, and then used, or else refused with a message. Nothing else may happen.

Each target must first get through every step on the sound file, or its refusals prove nothing.
For a long run, with new examples and bounds checks in the kernels:

    FUZZ_EXAMPLES=2000 NUMBA_BOUNDSCHECK=1 pytest tests/fuzz
"""

import faulthandler
import os
import shutil
from functools import partial

import numpy as np
import pocketsphinx
import pytest
from click.testing import CliRunner
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import lmadapt_asr as library
from lmadapt_asr import Corpus, LmadaptError
from lmadapt_asr.cli import main
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.formats.kaldi.archive import ArchiveForm, write_archive
from lmadapt_asr.lattice.formats.slf import write_slf
from lmadapt_asr.lm.formats.container import write_stored
from lmadapt_asr.lm.formats.fst.reader import read_fst
from lmadapt_asr.lm.formats.fst.transducer import write_const_fst
from lmadapt_asr.lm.formats.storage import KINDS
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.text.symbols import SymbolTable
from tests.fuzz.mutations import damaged_bytes, damaged_stored, damaged_text
from tests.lm.contract.test_contract import BUILDERS
from tests.support import SAMPLES, lmadapt
from tests.support.lattices import random_lattice
from tests.support.models import random_lines
from tests.support.openfst import write_ngram_type

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 0))
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

TEXT = Corpus.from_lines(random_lines(3, 12))
MODELS = ["G.arpa", "G.lm", "G.lm.bin", "G.fst", "G.const.fst", "G.fst.txt", "G.carpa"]
LATTICES = ["compact.ark", "compact.txt", "plain.ark", "plain.txt", "lattice.slf", "nbest.jsonl"]
LISTS = ["nbest.jsonl", "espnet", "tables"]
FOLDERS = ["decode-dir", "espnet", "tables"]
_BUILT = [
    *("pruned", "packed", "class trigram", "mixture", "maxent with classes", "maxent-triggers"),
    *("maxent with distant n-grams", "maxent-prior from ARPA", "dynamic-marginals", "cache"),
    *("conditional-caches", "adaptive-maxent", "scheduled-caches"),
]
STORED = {name: BUILDERS[name] for name in _BUILT}
STORED["kenlm"] = partial(library.load_model, SAMPLES / "kenlm-probing.binary")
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
    write_slf(lattices[0], symbols, folder / "lattice.slf", Weights(12, 0.5))
    (folder / "G.iarpa").write_text("iARPA\n" + (folder / "G.arpa").read_text())
    lmadapt("nbest", folder / "compact.txt", "-n", 3, "-o", folder / "nbest.jsonl")
    for name in FOLDERS:
        lmadapt("convert", folder / "compact.txt", "--to", name, "-o", folder / name)
    for name, text in TRANSCRIPTS.items():
        (folder / name).write_text(text)
    return folder


def must_work(step, *arguments, **options):
    result = step(*arguments, **options)
    assert not getattr(result, "failures", None)
    return result


def may_be_refused(step, *arguments, **options):
    faulthandler.dump_traceback_later(300, exit=True)  # A kernel that hangs heeds no signal.
    try:
        return step(*arguments, **options)
    except LmadaptError as error:
        assert "index is out of bounds" not in str(error)  # A kernel's, passed on as damage.
    finally:
        faulthandler.cancel_dump_traceback_later()


def invoke(*arguments):
    result = CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)
    assert result.exit_code in (0, 1, 3), result.stderr  # Not 2: the arguments are always right.
    assert "index is out of bounds" not in result.stderr
    if result.exit_code:
        raise LmadaptError(result.stderr)


def fuzz(use, restore, damage, examples=15):
    """`use` is told how to run its steps. `damage` spoils the input that `restore` makes."""

    @settings(max_examples=EXAMPLES or examples, derandomize=not EXAMPLES, phases=[Phase.generate])
    @given(data=st.data())
    def use_damaged(data):
        restore()
        damage(data)
        use(may_be_refused)

    restore()
    use(must_work)
    use_damaged()
    restore()
    use(must_work)  # Or what an early example left behind could have had all the rest refused.


def damage_file(path, data):
    content = path.read_bytes()
    path.write_bytes(data.draw((damaged_bytes if b"\0" in content else damaged_text)(content)))


def fuzz_file(path, use):
    copy = path.with_name(f"damaged-{path.name}")
    fuzz(partial(use, copy), partial(shutil.copyfile, path, copy), partial(damage_file, copy))


def use_model(folder, path, run):
    if (model := run(library.load_model, path, words=folder / "words.txt", jobs=1)) is None:
        return
    rescore = partial(library.rescore, folder / "compact.ark", folder / "out", lm=model, jobs=1)
    run(library.perplexity, model, TEXT, jobs=1)
    run(rescore, old_lm_costs="lm-only")
    if isinstance(model, BackoffModel):
        run(rescore, old_lm=model)
        for name in ("out.arpa", "out.fst", "out.carpa"):
            run(library.save_model, model, folder / name, jobs=1)
        run(library.adapt, model, TEXT, method="interpolate", weight=0.5, jobs=1)
        run(library.adapt, model, TEXT, method="marginals", beta=0.5, jobs=1)


def use_lattices(folder, path, run, words="words.txt"):
    run(library.best_path, path, words=folder / words)
    timed = [] if path.name.removeprefix("damaged-") in LISTS else [["posteriors"], ["ctm"]]
    for command in (["nbest"], ["mbr"], ["convert", "--plain", "-o", "-"], *timed):
        run(invoke, *command, path, "--words", folder / words)
    model, output = folder / "G.lm", folder / f"out-{path.name}"
    run(library.rescore, path, output, lm=model, old_lm=model, words=folder / words, jobs=1)


@pytest.mark.parametrize("name", [*MODELS, "G.iarpa"])
def test_models(name, sound):
    fuzz_file(sound / name, partial(use_model, sound))


def test_the_sound_files_hold_one_model(sound):
    models = [library.load_model(sound / name, words=sound / "words.txt") for name in MODELS]
    found = [library.perplexity(model, TEXT).perplexity for model in models]
    np.testing.assert_allclose(found, found[0], rtol=0.01)


def test_the_ngram_type_of_fst(sound):
    write_ngram_type(sound / "G.fst", sound / "words.txt", sound / "G.ngram.fst")
    fuzz_file(sound / "G.ngram.fst", partial(use_model, sound))


@pytest.mark.parametrize("name", STORED)
def test_every_kind_of_stored_model(name, sound):
    stored, path = STORED[name]().to_stored(), sound / "damaged.lm"

    def damage(data):
        write_stored(data.draw(damaged_stored(stored)), path)

    fuzz(partial(use_model, sound, path), partial(write_stored, stored, path), damage, examples=6)


def test_no_kind_is_left_out():
    def kinds(stored):
        return {stored.kind}.union(*map(kinds, stored.parts.values()))

    found = set().union(*(kinds(build().to_stored()) for build in STORED.values()))
    assert found == set(KINDS.built_in)


@pytest.mark.parametrize("name", LATTICES)
def test_lattices(name, sound):
    fuzz_file(sound / name, partial(use_lattices, sound))


@pytest.mark.parametrize("name", FOLDERS)
def test_folders_of_lattices_or_lists(name, sound):
    folder = sound / f"damaged-{name}"

    def damage(data):
        files = sorted(file for file in folder.rglob("*") if file.is_file())
        damage_file(data.draw(st.sampled_from(files)), data)

    restore = partial(shutil.copytree, sound / name, folder, dirs_exist_ok=True)
    fuzz(partial(use_lattices, sound, folder), restore, damage)


def test_symbol_tables(sound):
    def use(words, run):
        use_lattices(sound, sound / "compact.ark", run, words.name)
        run(library.compile, sound / "G.lm", sound / "out.fst", words=words, jobs=1)

    fuzz_file(sound / "words.txt", use)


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
def test_transcripts(names, side, sound):
    def use(path, run):
        paths = [path if at == side else sound / name for at, name in enumerate(names)]
        run(library.score, *paths, optional_words=True, fragments=True)
        files = "-r", paths[0], names[0][4:], "-h", paths[1], names[1][4:]
        reports = "-o", "all", "dtl", "sgml", "prf", "stdout"
        run(invoke, "sclite", *files, "-i", "spu_id", *reports)

    fuzz_file(sound / names[side], use)
