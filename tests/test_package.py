import subprocess
import sys

import lmadapt_asr


def test_every_public_name_exists_and_is_documented():
    assert sorted(lmadapt_asr._MODULE_OF) == sorted(lmadapt_asr.__all__)
    for name in lmadapt_asr.__all__:
        text = getattr(lmadapt_asr, name).__doc__
        # A dataclass or named tuple with no docstring is given its signature for one.
        assert text and not text.startswith(f"{name}("), name


def test_help_imports_nothing_heavy():
    code = "import sys, lmadapt_asr.cli; print({'numpy', 'numba', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
