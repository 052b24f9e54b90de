"""A recipe's own filters of transcripts, such as Kaldi's ``local/wer_hyp_filter``."""

from __future__ import annotations

import os
import subprocess

from lmadapt_asr._internal.files import StrPath, split_fields
from lmadapt_asr.data.transcripts import Transcripts, transcript_lines
from lmadapt_asr.errors import InputError, some_of


def filtered(transcripts: Transcripts, program: StrPath | None) -> Transcripts:
    """What `program` prints for ``key words...`` lines. It must keep every key."""
    if program is None:
        return transcripts
    text = "".join(f"{line}\n" for line in transcript_lines(transcripts)).encode()
    try:
        result = subprocess.run([os.fspath(program)], input=text, stdout=subprocess.PIPE)
    except OSError as error:
        remedy = "Name an executable file that starts with #!, such as ./filter."
        raise InputError(program, f"cannot be run ({error.strerror})", remedy) from None
    if result.returncode:
        raise InputError(program, f"failed with status {result.returncode}", "Try it by itself.")
    lines = map(split_fields, result.stdout.decode(errors="replace").split("\n"))
    found = {fields[0]: fields[1:] for fields in lines if fields}
    if lost := [key for key in transcripts if key not in found]:
        raise InputError(program, f"lost {some_of(lost)}", "A filter must leave the ids alone.")
    return found
