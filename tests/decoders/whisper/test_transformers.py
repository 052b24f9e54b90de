"""The logits processor in the real `generate`, with Whisper's real weights. Synthetic speech."""

import pytest
import soundfile

import lmadapt_asr as lm
from lmadapt_asr.pipeline.demo import SAMPLE
from tests.support.pretrained import WHISPERS, hub_name
from tests.support.speech import REFERENCES, TEXT

pytestmark = pytest.mark.heavy


def test_the_processor_mends_errors_in_a_batch():
    from transformers import AutoTokenizer, WhisperFeatureExtractor, WhisperForConditionalGeneration

    name = hub_name(WHISPERS["tiny.en"])
    model = WhisperForConditionalGeneration.from_pretrained(name)
    tokenizer, extractor = AutoTokenizer.from_pretrained(name), WhisperFeatureExtractor()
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
