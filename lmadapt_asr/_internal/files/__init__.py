"""The one way in and out of files: decompression, decoding, and writes that are all or nothing."""

from lmadapt_asr._internal.files.decoding import assume_encoding, assumed_encoding
from lmadapt_asr._internal.files.folders import (
    added_files,
    output_directory,
    require_addable,
    require_directory_name,
    require_replaceable,
    require_whole,
)
from lmadapt_asr._internal.files.reading import (
    BLOCK_BYTES,
    StrPath,
    companion,
    decoded_blocks,
    open_input,
    plain_name,
    read_bytes,
    read_lines,
    require_name,
    split_fields,
    text_blocks,
)
from lmadapt_asr._internal.files.text_folders import refuse_output_in_text
from lmadapt_asr._internal.files.writing import (
    exclusive,
    open_output,
    refuse_overwriting,
    write_lines,
)

__all__ = [
    "BLOCK_BYTES",
    "StrPath",
    "added_files",
    "assume_encoding",
    "assumed_encoding",
    "companion",
    "decoded_blocks",
    "exclusive",
    "open_input",
    "open_output",
    "output_directory",
    "plain_name",
    "read_bytes",
    "read_lines",
    "refuse_output_in_text",
    "refuse_overwriting",
    "require_addable",
    "require_directory_name",
    "require_name",
    "require_replaceable",
    "require_whole",
    "split_fields",
    "text_blocks",
    "write_lines",
]
