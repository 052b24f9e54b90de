"""Networks for tests: a formula that needs no PyTorch, and tiny random ones."""

import zlib
from functools import cache
from types import SimpleNamespace

import numpy as np
from scipy.special import log_softmax

LETTERS = " .\n'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"


class PairTokenizer:
    """A token for each letter, and for each letter after a space."""

    bos_token_id = eos_token_id = unk_token_id = None
    all_special_ids = ()
    pieces = (*LETTERS, *(f" {letter}" for letter in LETTERS[4:]))

    def __call__(self, text, add_special_tokens=True):
        ids = []
        while text:
            size = 2 if text[:2] in self.pieces else 1
            ids, text = [*ids, self.pieces.index(text[:size])], text[size:]
        return SimpleNamespace(input_ids=ids)

    def decode(self, tokens):
        return "".join(self.pieces[token] for token in tokens)

    def text(self, prefix):
        return self.decode(each.token for each in prefix.line())


class FormulaNetwork:
    """Its logits are a hash of the whole prefix, plus `liking(text so far, piece)`."""

    name, limit, size = "formula", 1024, len(PairTokenizer.pieces)

    def __init__(self, liking=None):
        self.tokenizer, self.liking, self.tokens = PairTokenizer(), liking, 0

    def row(self, prefix, bias=None):
        text = self.tokenizer.text(prefix)
        logits = np.random.default_rng(zlib.crc32(text.encode())).normal(size=self.size)
        if self.liking:
            logits += [self.liking(text, piece) for piece in self.tokenizer.pieces]
        return log_softmax(logits if bias is None else logits + bias)

    def logps(self, questions):
        self.tokens += len(questions)
        return {
            prefix: dict(zip(tokens, self.row(prefix, bias)[tokens], strict=True))
            for prefix, (tokens, bias) in questions.items()
        }

    def distributions(self, prefixes):
        return ((prefix, np.exp(self.row(prefix))) for prefix in prefixes)

    def cost(self, prefix, tokens):
        """Token by token, with nothing shared."""
        before = (prefix.then(tokens[:at], self.limit) for at in range(len(tokens)))
        return -sum(self.row(each)[token] for each, token in zip(before, tokens, strict=True))


@cache
def letter_tokenizer():
    from tokenizers import Tokenizer, models
    from transformers import PreTrainedTokenizerFast

    numbers = {piece: number for number, piece in enumerate(["<unk>", *LETTERS])}
    tokenizer = Tokenizer(models.BPE(numbers, [], unk_token="<unk>"))
    return PreTrainedTokenizerFast(tokenizer_object=tokenizer, unk_token="<unk>")


def tiny_model(kind, head="AutoModelForCausalLM", **settings):
    """With random weights that are large enough for the history to matter."""
    import torch
    import transformers

    torch.manual_seed(0)
    torch.set_num_threads(1)
    shape = {"hidden_size": 32, "num_hidden_layers": 2, "num_attention_heads": 4, "vocab_size": 64}
    config = transformers.AutoConfig.for_model(
        kind, **shape | {"initializer_range": 0.2} | settings
    )
    return getattr(transformers, head).from_config(config).eval()


def saved(model, folder):
    model.save_pretrained(folder)
    letter_tokenizer().save_pretrained(folder)
    return folder


def saved_as_gguf(model, path):
    """A tiny Llama, laid out as llama.cpp's converter does."""
    import gguf

    config, writer = model.config, gguf.GGUFWriter(path, "llama")
    heads = {"q_proj": config.num_attention_heads, "k_proj": config.num_key_value_heads}
    writer.add_name("tiny")
    writer.add_block_count(config.num_hidden_layers)
    writer.add_context_length(config.max_position_embeddings)
    writer.add_embedding_length(config.hidden_size)
    writer.add_feed_forward_length(config.intermediate_size)
    writer.add_head_count(heads["q_proj"])
    writer.add_head_count_kv(heads["k_proj"])
    writer.add_layer_norm_rms_eps(config.rms_norm_eps)
    writer.add_rope_dimension_count(config.head_dim)
    writer.add_vocab_size(config.vocab_size)
    pieces = ["<unk>", "<s>", "</s>", "Ġ", "Ċ", "Ġa", *LETTERS[3:], "."]
    writer.add_tokenizer_model("gpt2")
    writer.add_token_list(pieces)
    writer.add_token_types([3] * 3 + [1] * (len(pieces) - 3))
    writer.add_token_merges(["Ġ a"])
    writer.add_unk_token_id(0)
    writer.add_bos_token_id(1)
    writer.add_eos_token_id(2)
    names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.LLAMA, config.num_hidden_layers)
    for name, tensor in model.state_dict().items():
        if count := heads.get(name.split(".")[-2]):  # Rotary pairs stand side by side there.
            tensor = tensor.reshape(count, 2, -1, tensor.shape[1]).swapaxes(1, 2).flatten(0, 2)
        writer.add_tensor(names.get_name(name, try_suffixes=[".weight"]), tensor.numpy())
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()
    return path
