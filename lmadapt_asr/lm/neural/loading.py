"""Open and save a causal model by `transformers`, with no remote code and no pickle."""

from __future__ import annotations

import io
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr._internal.parallel import job_count
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.lm.neural.places import CAUSAL, KINDS, locate

if TYPE_CHECKING:
    from lmadapt_asr.lm.neural.causal_network import CausalNetwork


def open_network(source: StrPath, jobs: int | None = None) -> CausalNetwork:
    """The model in a GGUF file or a folder, or of this name on the Hugging Face Hub.

    It runs on a CUDA device if there is one, and else on `jobs` cores.
    """
    loaded = _open(source, jobs)
    from lmadapt_asr.lm.neural.causal_network import CausalNetwork

    return CausalNetwork(*loaded, source)


def open_for_training(source: StrPath, jobs: int | None) -> tuple[Any, Any, int]:
    """The model with 32-bit weights, its tokenizer, and the most tokens that it may be shown."""
    model, tokenizer = _open(source, jobs)
    from lmadapt_asr.lm.neural.causal_network import context_limit, require_usable

    require_usable(model, tokenizer, source)
    return model.float(), tokenizer, context_limit(model)


def write_model(model: Any, tokenizer: Any, folder: Path, name: StrPath) -> None:
    """Into the empty `folder`, which the user knows as `name`."""
    try:
        with _quietly():
            model.save_pretrained(folder)
            tokenizer.save_pretrained(folder)
    except Exception as error:  # safetensors has its own for a full disk.
        raise InputError(name, f"cannot be written: {_cause(error)}", "Name another.") from None
    for weights in folder.glob("*.safetensors"):  # They are written for their owner alone.
        shutil.copymode(folder / "config.json", weights)


def _open(source: StrPath, jobs: int | None) -> tuple[Any, Any]:
    locate(source)
    import torch

    torch.set_num_threads(job_count(jobs))
    with _quietly():
        return read_model(source)


def _cause(error: Exception) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".")[:200] or type(error).__name__


def read_model(source: StrPath) -> tuple[Any, Any]:
    """The model and its tokenizer, as `transformers` has them."""
    try:
        return _read(source, *locate(source))
    except LmadaptError:
        raise
    except Exception as error:  # Each reader under `transformers` has errors of its own.
        if "trust_remote_code" in str(error):
            raise InputError(source, "needs its own code, which is not run", CAUSAL) from None
        raise InputError(source, f"cannot be loaded: {_cause(error)}", KINDS) from None


def _read(source: StrPath, place: str, gguf: str | None) -> tuple[Any, Any]:
    import torch
    import transformers

    library: Any = transformers
    safely = {"trust_remote_code": False, **({"gguf_file": gguf} if gguf else {})}
    config = library.AutoConfig.from_pretrained(place, **safely)
    if config.is_encoder_decoder or type(config) not in library.MODEL_FOR_CAUSAL_LM_MAPPING:
        raise InputError(source, f"is a {config.model_type} model, which is not causal", CAUSAL)
    if "safetensors" not in (getattr(config, "transformers_weights", None) or "safetensors"):
        raise InputError(source, "names pickled weights, which are not loaded", KINDS)
    # Packed GGUF weights would need kernels from the Hub, which are code.
    unpacked = {"quantization_config": library.GgufConfig(dequantize=True)} if gguf else {}
    model, report = library.AutoModelForCausalLM.from_pretrained(
        place,
        config=config,
        dtype="auto" if torch.cuda.is_available() else torch.float32,
        use_safetensors=None if gguf else True,
        use_kernels=False,
        output_loading_info=True,
        **safely,
        **unpacked,
    )
    if missing := sorted(report["missing_keys"]):
        raise InputError(source, f"lacks weights of a causal model: {some_of(missing, 2)}", CAUSAL)
    model = model.to("cuda") if torch.cuda.is_available() else model
    return model.eval(), library.AutoTokenizer.from_pretrained(place, **safely)


@contextmanager
def _quietly() -> Iterator[None]:
    """Without the library's progress bars and advice, which speak of its own arguments."""
    import transformers

    logs: Any = transformers.logging
    level, has_bars = logs.get_verbosity(), logs.is_progress_bar_enabled()
    logs.set_verbosity_error()
    logs.disable_progress_bar()
    try:
        with redirect_stderr(io.StringIO()):  # Its reader of GGUF has a bar that stays on.
            yield
    finally:
        logs.set_verbosity(level)
        if has_bars:
            logs.enable_progress_bar()
