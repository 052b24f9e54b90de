"""The pretrained models of the heavy tests. `make test-heavy` runs this file to fetch them."""

import os
import sys
from pathlib import Path

from tests.support import REPOSITORY, unavailable

WHISPERS = {"tiny.en": "openai/whisper-tiny.en", "base": "openai/whisper-base"}
CAUSAL = "HuggingFaceTB/SmolLM2-135M-Instruct"


def _folder(name, extra):
    folder = REPOSITORY / os.environ.get("LMADAPT_TEST_MODELS", ".venv/models") / name
    if not folder.is_dir():
        unavailable("needs the models that `make test-heavy` downloads", extra)
    return folder


def whisper_model(name):
    """As a folder for faster-whisper."""
    return _folder(name, "whisper")


def hub_name(name):
    """`name`, once it is known to have been fetched."""
    _folder("base", "neural")
    return name


def fetch(store):
    from ctranslate2.converters import TransformersConverter
    from transformers import AutoModelForCausalLM, AutoTokenizer

    AutoModelForCausalLM.from_pretrained(CAUSAL)
    AutoTokenizer.from_pretrained(CAUSAL)
    for name, source in WHISPERS.items():
        converter = TransformersConverter(source, copy_files=["tokenizer.json"])
        converter.convert(str(store / name), quantization="float16", force=True)


if __name__ == "__main__":
    fetch(Path(sys.argv[1]))
