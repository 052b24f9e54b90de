import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import lmadapt_asr

SOURCES = sorted(Path(lmadapt_asr.__file__).parent.rglob("*.py"))


def test_every_public_name_exists_and_is_documented():
    assert sorted(lmadapt_asr._MODULE_OF) == sorted(lmadapt_asr.__all__)
    for name in lmadapt_asr.__all__:
        text = getattr(lmadapt_asr, name).__doc__
        # A dataclass or named tuple with no docstring is given its signature for one.
        assert text and not text.startswith(f"{name}("), name


def test_help_imports_nothing_heavy():
    code = "import sys, lmadapt_asr.cli; print({'numpy', 'numba', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_no_two_classes_share_a_name():
    names = Counter(
        name for file in SOURCES for name in re.findall(r"(?m)^class (\w+)", file.read_text())
    )
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def test_modules_share_a_name_only_if_they_play_the_same_part():
    repeated = {name for name, count in Counter(file.stem for file in SOURCES).items() if count > 1}
    assert repeated <= {
        *("__init__", "command", "commands", "decoder", "model", "reader", "results", "training"),
        "recogniser",  # Each decoder's, from speech to ranked texts.
        "sphinx",  # Sphinx's format, of transcripts and of models.
        "vosk",  # Vosk's format, as transcripts and as N-best lists.
    }
