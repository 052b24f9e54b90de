import subprocess
import sys

import pytest

pytestmark = pytest.mark.heavy

LEFT_COLD = """
import importlib, pathlib, numba.extending, lmadapt_asr
lmadapt_asr.warm_up(jobs=1)
package, kernels = pathlib.Path(lmadapt_asr.__file__).parent, set()
for file in package.rglob("*.py"):
    if "@kernel" in file.read_text():
        name = ".".join(file.relative_to(package.parent).with_suffix("").parts)
        held = vars(importlib.import_module(name)).values()
        kernels |= {*filter(numba.extending.is_jitted, held)}
names = [(each.py_func.__globals__, each.py_func.__code__.co_names) for each in kernels]
called = {id(scope.get(name)) for scope, used in names for name in used}
print(*{each.__module__ for each in kernels if id(each) not in called and not each.signatures})
"""
NEED_A_MODEL = {
    *(f"lmadapt_asr.lm.formats.fst.{name}" for name in ("lookahead_type", "ngram_type", "reader")),
    *(f"lmadapt_asr.lm.neural.{name}" for name in ("int8", "sampling")),
}


def test_every_loop_is_run_but_those_of_vosk_and_neural_models():
    done = subprocess.run([sys.executable, "-c", LEFT_COLD], capture_output=True, text=True)
    assert (set(done.stdout.split()), done.stderr) == (NEED_A_MODEL, "")
