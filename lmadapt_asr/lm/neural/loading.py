"""Open a causal model by `transformers`, with no remote code and no pickle."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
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
    locate(source)
    import torch

    from lmadapt_asr.lm.neural.causal_network import CausalNetwork

    torch.set_num_threads(job_count(jobs))
    with _quietly():
        loaded = read_model(source)
    return CausalNetwork(*loaded, source)


def read_model(source: StrPath) -> tuple[Any, Any]:
    """The model and its tokenizer, as `transformers` has them."""
    try:
        return _read(source, *locate(source))
    except LmadaptError:
        raise
    except Exception as error:  # Each reader under `transformers` has errors of its own.
        if "trust_remote_code" in str(error):
            raise InputError(source, "needs its own code, which is not run", CAUSAL) from None
        cause = str(error).strip().partition("\n")[0].rstrip(".")[:200] or type(error).__name__
        raise InputError(source, f"cannot be loaded: {cause}", KINDS) from None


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
