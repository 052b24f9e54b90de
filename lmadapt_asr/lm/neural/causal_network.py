"""A causal network and its tokenizer: the probability of tokens after prefixes."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import torch

from lmadapt_asr._internal.arrays import Float32s, Float64s
from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.errors import InputError
from lmadapt_asr.lm.neural import int8
from lmadapt_asr.lm.neural.passes import TREE_ATTENTION, SequencePasses, TreePasses
from lmadapt_asr.lm.neural.places import CAUSAL
from lmadapt_asr.lm.neural.prefixes import Prefix, Question

log = logging.getLogger(__name__)

_LONGEST = 1024
"""In tokens. Speech gains little from more, and each token costs more the more it attends to."""
_LIMITS = ("max_position_embeddings", "max_seq_len", "sliding_window", "attention_chunk_size")
_TOLERANCE = {torch.float32: 1e-3, torch.float16: 0.05, torch.bfloat16: 0.3}
"""In nats: how far two ways to compute the same log probability may differ."""


def context_limit(model: Any) -> int:
    limits = (getattr(model.config.get_text_config(), each, None) for each in _LIMITS)
    return min([_LONGEST, *(each for each in limits if each and each > 0)])


@torch.no_grad()
def require_usable(model: Any, tokenizer: Any, name: StrPath) -> None:
    size = model.config.get_text_config().vocab_size
    if not len(tokenizer.all_special_ids) < len(tokenizer) <= size:
        raise InputError(name, "has no tokenizer that fits it", "Put its own in the folder.")
    tokens = torch.tensor([[3, 4, 5], [3, 6, 7]], device=model.device) % size
    one, other = model(input_ids=tokens, use_cache=False).logits[:, 0].float()
    if (one - other).abs().max() > _TOLERANCE[model.dtype] * one.std():
        raise InputError(name, "looks at later tokens, so it is not causal", CAUSAL)


class CausalNetwork:
    """Takes `model` over, and makes it as quick as it can be made and stay right.

    It computes in 8 bits on a processor that is quick at that.
    """

    def __init__(self, model: Any, tokenizer: Any, name: StrPath) -> None:
        self.tokenizer, self.name = tokenizer, name
        require_usable(model, tokenizer, name)
        self.size: int = model.config.get_text_config().vocab_size
        self.limit = context_limit(model)
        self.passes: SequencePasses | TreePasses = SequencePasses(model)
        layers = self._try_tree(model)
        if model.device.type == "cpu" and int8.is_fast_here():
            int8.convert(layers)

    def logps(self, questions: Mapping[Prefix, Question]) -> dict[Prefix, dict[int, float]]:
        """For each prefix, the log probability that each of its tokens comes next."""
        answers = {}
        for prefix, logits in self._logits(list(questions)):
            tokens, bias = questions[prefix]
            if bias is not None:
                logits = logits + torch.from_numpy(bias).to(logits.device)
            answers[prefix] = dict(zip(tokens, logits.log_softmax(0)[tokens].tolist(), strict=True))
        return answers

    def distributions(self, prefixes: Sequence[Prefix]) -> Iterator[tuple[Prefix, Float32s]]:
        """The probability of every token after each distinct prefix, in any order."""
        for prefix, logits in self._logits(prefixes):
            yield prefix, logits.softmax(0).cpu().numpy()

    @torch.inference_mode()
    def _logits(self, prefixes: Sequence[Prefix]) -> Iterator[tuple[Prefix, Any]]:
        for found, logits in self.passes(prefixes):
            if logits[:, 0].isnan().any():
                raise InputError(self.name, "gives scores that are not numbers", "Fetch it again.")
            yield from zip(found, logits.float(), strict=True)

    def _try_tree(self, model: Any) -> list[Any]:
        """Go over to `TreePasses` if they give the same. Returns the linear layers that they call.

        They do not where a model has recurrent layers, or its own formula for attention.
        """
        root = Prefix(3 % self.size)
        branches = ([4, 5, 6, 7], [4, 8, 9], [9, 5, 4, 6])
        probes = [root.then((x % self.size for x in each), self.limit) for each in branches]
        expected, usual = self._probe(probes), model.config._attn_implementation
        called: dict[Any, None] = {}
        hooks = [
            layer.register_forward_pre_hook(lambda layer, _: called.setdefault(layer))
            for layer in model.modules()
            if type(layer) is torch.nn.Linear
        ]
        try:
            model.set_attn_implementation(TREE_ATTENTION)
            self.passes = TreePasses(model, self.limit)
            found = np.vstack([self._probe(probes[:2]), self._probe(probes[2:])])
            if np.abs(found - expected).max() <= _TOLERANCE[model.dtype]:
                return list(called)
        except Exception as error:  # Whatever a model makes of arguments that it does not expect.
            log.debug("%s as a tree: %r", self.name, error)
        finally:
            for hook in hooks:
                hook.remove()
        log.info("%s cannot share the work on common prefixes, so it will be slow.", self.name)
        model.set_attn_implementation(usual)
        self.passes = SequencePasses(model)
        return []

    def _probe(self, prefixes: list[Prefix]) -> Float64s:
        answers = self.logps(dict.fromkeys(prefixes, Question(list(range(min(self.size, 100))))))
        return np.array([[*answers[prefix].values()] for prefix in prefixes])
