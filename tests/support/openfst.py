"""OpenFst's own command-line tools."""

import os
import re
import subprocess
from pathlib import Path

from tests.support import tool, unavailable


def run(program, *arguments, input=None):
    """What a program prints. Debian keeps OpenFst's extra FST types off the library path."""
    folders = [*map(str, Path("/usr/lib").glob("*/fst/*")), os.environ.get("LD_LIBRARY_PATH")]
    env = {**os.environ, "LD_LIBRARY_PATH": os.pathsep.join(filter(None, folders))}
    result = subprocess.run([tool(program), *arguments], input=input, capture_output=True, env=env)
    if result.returncode and (plugin := re.search(rb"([\w-]+\.so): cannot open", result.stderr)):
        unavailable(f"needs OpenFst's plug-in {plugin[1].decode()}", "libfst22-plugins-base")
    assert result.returncode == 0, result.stderr
    return result.stdout


def write_ngram_type(grammar, words, output):
    """Convert a G.fst as Vosk's recipe does: an acceptor with its symbols inside."""
    fst = run("fstarcsort", input=run("fstproject", "--project_type=output", grammar))
    fst = run("fstsymbols", f"--isymbols={words}", f"--osymbols={words}", input=fst)
    output.write_bytes(run("fstconvert", "--fst_type=ngram", input=fst))
