import os
import subprocess
import sys

import pytest

CALLEE = """
from lmadapt_asr._internal.jit import kernel

@kernel
def inner(x):
    return x + {}
"""
CALLER = """
import logging
from callee import inner
from lmadapt_asr._internal.jit import kernel

@kernel
def outer(x):
    return 2 * inner(x)

logging.basicConfig(level="INFO")
print(outer(1))
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / "caller.py").write_text(CALLER)
    plain = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    return lambda **variables: subprocess.Popen(
        [sys.executable, "-B", tmp_path / "caller.py"],
        env=plain | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def outcome(process):
    output, log = process.communicate()
    return output, "Compiling" in log


def test_of_jobs_that_start_together_one_compiles_and_says_so(start):
    outcomes = map(outcome, [start() for _ in range(4)])
    assert sorted(outcomes) == [("4\n", False)] * 3 + [("4\n", True)]


def test_an_edit_to_a_callee_is_noticed(start, tmp_path):
    assert outcome(start()) == ("4\n", True)
    (tmp_path / "callee.py").write_text(CALLEE.format(20))
    assert outcome(start()) == ("42\n", True)


def test_a_cache_from_before_a_type_was_renamed_is_replaced(start, tmp_path):
    typed = "from typing import NamedTuple\nclass {0}(NamedTuple):\n    x: int\nONE = {0}(1)\n"
    caller = CALLER.replace("inner(x)", "inner(x.x)").replace("outer(1)", "outer(ONE)")
    (tmp_path / "caller.py").write_text(f"from typed import ONE\n{caller}")
    for name, compiles in ("Old", True), ("New", True), ("New", False):
        (tmp_path / "typed.py").write_text(typed.format(name))
        assert outcome(start()) == ("4\n", compiles)


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_replaced(ending, start, tmp_path):
    outcome(start())
    for file in tmp_path.rglob(f"*.{ending}"):
        file.write_bytes(file.read_bytes()[:40])
    assert [outcome(start()) for _ in range(2)] == [("4\n", True), ("4\n", False)]


@pytest.mark.parametrize("home", ["home", "caller.py"])
def test_a_read_only_install_compiles_once_too(home, start, tmp_path):
    (tmp_path / "__pycache__").touch()  # Nothing can be written in a file, not even by root.
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / home))
    outcomes = [outcome(start(**places, TMPDIR=str(tmp_path))) for _ in range(2)]
    assert outcomes == [("4\n", True), ("4\n", False)]


@pytest.mark.parametrize(
    "change",
    [
        "import sys; sys.modules['numba.core.compiler_lock'] = None",
        "Cache._index_key = lambda self, sig, codegen, more=0, key=Cache._index_key: "
        "key(self, sig, codegen)",
    ],
    ids=["a module is gone", "a method takes more"],
)
def test_a_numba_with_other_private_parts_still_compiles_and_caches(change, start, tmp_path):
    other_numba = "import logging, numba\nfrom numba.core.caching import Cache\n"
    other_numba += f"numba.njit(lambda: 0)()\nlogging.basicConfig(level='INFO')\n{change}\n"
    hits = "print(sum(outer.stats.cache_hits.values()))"
    (tmp_path / "caller.py").write_text(other_numba + CALLER + hits)
    output, log = start().communicate()
    assert output == "4\n0\n" and "is not as expected" in log
    assert start().communicate()[0] == "4\n1\n"
    (tmp_path / "callee.py").write_text(CALLEE.format(20))
    assert start().communicate()[0] == "42\n0\n"


def test_a_callee_is_compiled_once_for_all_constants_and_can_be_called_too(start, tmp_path):
    caller = CALLER.replace("2 * inner(x)", "inner(x) + inner(0) + inner(5)")
    (tmp_path / "caller.py").write_text(
        caller + "print(len(inner._as_callee.signatures), inner(7))"
    )
    assert outcome(start()) == ("9\n1 8\n", True)


def test_the_installed_numba_needs_no_fallback():
    from lmadapt_asr._internal.numba_private import require_known_numba

    assert require_known_numba() is None
