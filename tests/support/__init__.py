"""What tests need from outside: reference data, other programs, the command line."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from lmadapt_asr import Corpus
from lmadapt_asr.cli import main
from lmadapt_asr.data.transcripts import read_transcripts

REPOSITORY = Path(__file__).parents[2]
SHARED = REPOSITORY.parent / "shared"
SAMPLES = REPOSITORY / "tests" / "samples"
PROVIDED = "LMADAPT_TESTS_PROVIDED"
"""The variable in which .ci/run lists the Debian packages that it has installed, and "shared"."""


def unavailable(reason, source=None):
    """Skip, unless `source`, where the missing thing comes from, is said to be provided."""
    if source in os.environ.get(PROVIDED, "").split():
        pytest.fail(f"{reason}, which is missing though {PROVIDED} lists {source}")
    pytest.skip(reason)


def shared(name):
    if not (SHARED / name).exists():
        unavailable(f"needs the reference data ../shared/{name}", "shared")
    return SHARED / name


def tool(name):
    if not (path := shutil.which(name)):
        package = {"chromedriver": "chromium-driver"}.get(name, name)
        package = "libfst-tools" if name.startswith("fst") else package
        unavailable(f"needs the program {name}", package)
    return path


def lmadapt(*arguments, status=0, input=None):
    """Run a command in this process, and check its exit status. A traceback fails the test."""
    result = CliRunner().invoke(main, list(map(str, arguments)), input, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def kaldi_references(part):
    """The references of shared/kaldi/data/`part`, as text."""
    transcripts = read_transcripts(shared(f"kaldi/data/{part}/text"))
    return Corpus.from_lines(" ".join(words) for words in transcripts.values())


def run_script(*command, status=0, **options):
    """Run a shell recipe with this environment's `lmadapt` on PATH, and check its exit status."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options["env"] = {**os.environ, "PATH": path, **options.get("env", {})}
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == status, result.stderr
    return result
