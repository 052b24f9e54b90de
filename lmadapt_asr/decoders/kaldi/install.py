"""`install_recipe`: copy the shell stages into a Kaldi recipe."""

from __future__ import annotations

from pathlib import Path

from lmadapt_asr._internal.files import StrPath, added_files
from lmadapt_asr._internal.files.records import digest_of

_STAGES = Path(__file__).with_name("stages")
_UNRECORDED = (
    "54faf6b366fe157cef672e7e82f5c2a8b04d466ba7d6d233d0d4d3f8432de288",
    "3e1dca6647fdd1faaa59dd5035b1fcd17683e7826818cd8baef6ba7edc077b98",
    "0046373c7e88a0e3c84ac77b3e07d482bf1bc90325e7e630542f15f54da9e00e",
    "970cfc4e838543f69df8ca5aca0ae06035e885bac968172e63f4c907452c2b69",
    "c19bac3b3492fd02392f4cf0e03b07d5332251c23af8399a76b65421a699c96c",
    "fcb64b23b6abe2185af7aeccec1a59d4eeb544f7315eb00e60d823a4a56b801b",
    "ca7582c1d9b82164c3f2ca8735d7b899999a4f88d7df02904b138d71f21bcb2f",
    "2c66be0c80baf5db4836fb4dff164126465b686033012ffe1ca8c3a784f40e27",
)
"""The SHA-256 of each stage of release 0.1, which kept no record of what it installed."""


def install_recipe(directory: StrPath) -> list[Path]:
    """Copy the shell stages into a Kaldi recipe, as ``local/lmadapt``.

    They do not go in ``steps``, which is a link that all of Kaldi's recipes share.

    Args:
        directory: The recipe's folder, such as ``egs/wsj/s5``.

    Returns:
        The paths of the stages.

    Raises:
        InputError: A stage there was edited, or another file has its name. Nothing is written.

    Example:
        >>> Path("s5/local/lmadapt/lmrescore.sh") in install_recipe("s5")
        True
    """
    folder, scripts = Path(directory, "local", "lmadapt"), sorted(_STAGES.glob("*.sh"))
    unedited = [
        script.name
        for script in scripts
        if (folder / script.name).is_file()
        and digest_of(folder / script.name) in (*_UNRECORDED, digest_of(script))
    ]
    with added_files(folder, [script.name for script in scripts], unedited) as scratch:
        for script in scripts:
            target = scratch / script.name
            target.write_bytes(content := script.read_bytes())
            if content.startswith(b"#!"):
                target.chmod(target.stat().st_mode | 0o111)
    return [folder / script.name for script in scripts]
