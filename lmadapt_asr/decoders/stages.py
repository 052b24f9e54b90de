"""`install_recipe`: copy the shell stages into a Kaldi recipe."""

from __future__ import annotations

from pathlib import Path

from lmadapt_asr.files import StrPath, open_output

_STAGES = Path(__file__).with_name("kaldi_stages")


def install_recipe(directory: StrPath) -> list[Path]:
    """Copy the stages to ``local/lmadapt`` in `directory`, and return their paths.

    They do not go in ``steps``, which is a link that all of Kaldi's recipes share.
    """
    installed = []
    for script in sorted(_STAGES.glob("*.sh")):
        target = Path(directory, "local", "lmadapt", script.name)
        with open_output(target) as stream:
            stream.write(content := script.read_bytes())
        if content.startswith(b"#!"):
            target.chmod(target.stat().st_mode | 0o111)
        installed.append(target)
    return installed
