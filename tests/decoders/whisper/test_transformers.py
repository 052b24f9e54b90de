"""The logits processor in the real `generate`, with Whisper's real weights. Synthetic speech."""

import json

import numpy as np
import pytest
import soundfile

import lmadapt_asr as lm
from lmadapt_asr.decoders.whisper.weight_file import WeightFile
from lmadapt_asr.pipeline.demo import SAMPLE
from tests.support.speech import REFERENCES, TEXT
from tests.support.whisper import whisper_model

pytestmark = pytest.mark.heavy


def torch_weights(stored, layers):
    """CTranslate2's variables under the names that `transformers` gives them."""
    found = {"decoder.embed_tokens.weight": stored.values("decoder/embeddings/weight")}

    def norm(name, source):
        for part, theirs in (("weight", "gamma"), ("bias", "beta")):
            found[f"{name}.{part}"] = stored.values(f"{source}/layer_norm/{theirs}")

    def linear(names, source):
        for part in ("weight", "bias"):
            pieces = np.split(stored.values(f"{source}/{part}"), len(names))
            found.update({f"{name}.{part}": x for name, x in zip(names, pieces, strict=True)})

    for name in ("conv1", "conv2"):
        linear([f"encoder.{name}"], f"encoder/{name}")
    for side in ("encoder", "decoder"):
        norm(f"{side}.layer_norm", side)
        positions = stored.values(f"{side}/position_encodings/encodings")
        found[f"{side}.embed_positions.weight"] = positions
        blocks = {"self_attn": ("self_attention", ["q k v", "out"])}
        blocks |= {"encoder_attn": ("attention", ["q", "k v", "out"])} if side == "decoder" else {}
        for index in range(layers):
            ours, theirs = f"{side}.layers.{index}", f"{side}/layer_{index}"
            for block, (source, groups) in blocks.items():
                norm(f"{ours}.{block}_layer_norm", f"{theirs}/{source}")
                for number, group in enumerate(groups):
                    names = [f"{ours}.{block}.{each}_proj" for each in group.split()]
                    linear(names, f"{theirs}/{source}/linear_{number}")
            norm(f"{ours}.final_layer_norm", f"{theirs}/ffn")
            for number in (0, 1):
                linear([f"{ours}.fc{number + 1}"], f"{theirs}/ffn/linear_{number}")
    return {name: values for name, values in found.items() if not name.endswith("k_proj.bias")}


def load_tiny():
    import torch
    import transformers

    folder = whisper_model("tiny.en")
    tokenizer = transformers.PreTrainedTokenizerFast(
        tokenizer_file=str(folder / "tokenizer.json"), eos_token="<|endoftext|>"
    )
    model = transformers.WhisperForConditionalGeneration(
        transformers.WhisperConfig(vocab_size=51864)
    )
    weights = torch_weights(WeightFile(folder / "model.bin"), model.config.decoder_layers)
    model.model.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})
    settings, config = model.generation_config, json.loads((folder / "config.json").read_text())
    settings.suppress_tokens, settings.is_multilingual = config["suppress_ids"], False
    settings.no_timestamps_token_id = tokenizer.convert_tokens_to_ids("<|notimestamps|>")
    settings._from_model_config = False
    return model.eval(), tokenizer, transformers.WhisperFeatureExtractor()


def test_the_processor_mends_errors_in_a_batch():
    model, tokenizer, extractor = load_tiny()
    keys = sorted(REFERENCES)[::11]
    clips = [soundfile.read(SAMPLE / f"speech/{key}.flac")[0] for key in keys]
    features = extractor(clips, sampling_rate=16000, return_tensors="pt").input_features

    def errors(*processors):
        ids = model.generate(
            features, num_beams=4, max_new_tokens=40, logits_processor=[*processors]
        )
        texts = tokenizer.batch_decode(ids, skip_special_tokens=True)
        return lm.score([REFERENCES[key] for key in keys], texts, normalize="english")

    plain, fused = errors(), errors(lm.FusionLogitsProcessor(tokenizer, TEXT))
    assert plain.wer < 35
    assert fused.errors < plain.errors
