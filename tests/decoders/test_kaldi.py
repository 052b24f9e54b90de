"""The first pass through a Kaldi recipe: a real one where KALDI_ROOT is set, and a mock."""

import numpy as np
import pytest
import soundfile

import lmadapt_asr
from lmadapt_asr import Corpus, InputError, LmadaptError
from lmadapt_asr._internal.files import read_lines, write_lines
from lmadapt_asr.data.transcripts import read_transcripts, write_transcripts
from lmadapt_asr.text.lexicon import read_lexicon, write_lexicon
from tests.support import run_script, shared
from tests.support.lang import kaldi_recipe, make_lang
from tests.support.models import random_model

_MOCK_DECODE = """
jobs=$2 data=${*: -2:1} out=${*: -1}
mkdir -p "$out/log"
for ((job = 1; job <= jobs; job++)); do
  sed -n "${job}p" "$data/spk2utt" | cut -d' ' -f2 | xargs printf '%s \\n0 1 2 1,1,\\n1\\n\\n' |
    gzip > "$out/lat.$job.gz"
done
"""


@pytest.fixture
def mock(tmp_path):
    """A chain recipe whose scripts note their arguments. It decodes each speaker's first as 'a'."""
    scripts = {
        "utils/mkgraph.sh": 'cp "${*: -3:1}/words.txt" "${*: -1}"; touch "${*: -1}/HCLG.fst"',
        "steps/make_mfcc.sh": "",
        "steps/compute_cmvn_stats.sh": "",
        "steps/online/nnet2/extract_ivectors_online.sh": "",
        "steps/nnet3/decode.sh": _MOCK_DECODE,
    }
    for name, body in scripts.items():
        write_lines(tmp_path / name, ["#!/bin/bash", 'echo "$0 $*" >> calls', body])
        (tmp_path / name).chmod(0o755)
    make_lang(tmp_path / "data/lang")
    write_lines(tmp_path / "exp/chain/final.mdl", ["</TransitionModel> <Nnet3>"])
    write_lines(tmp_path / "exp/chain/frame_subsampling_factor", ["3"])
    write_lines(tmp_path / "exp/extractor/final.ie", [])
    write_lines(tmp_path / "conf/mfcc_hires.conf", ["--sample-frequency=8000"])
    soundfile.write(tmp_path / "a.wav", np.zeros(16000), 16000)
    write_lines(tmp_path / "wav.scp", ["z a.wav", "gone b.wav", "m a.wav", "b a.wav"])
    write_lines(tmp_path / "utt2spk", ["z ann", "m bob", "b ann"])

    def decode(output="out", **options):
        options = {"recipe": str(tmp_path), "model": "exp/chain", **options}
        return lmadapt_asr.decode(
            tmp_path,
            tmp_path / output,
            lm=random_model(2),
            decoder="kaldi",
            decoder_options=options,
            jobs=4,
        )

    return decode


def test_a_chain_model_gets_its_options_and_no_utterance_vanishes(mock, tmp_path):
    options = {"ivector_extractor": "exp/extractor", "graph_cache": str(tmp_path / "graphs")}
    failures = mock(script_options="--beam 11", cmd="queue.pl --mem 2G", **options).failures
    assert "does not exist" in failures["gone"]
    assert "no lattice" in failures["b"]
    assert lmadapt_asr.best_path(tmp_path / "out") == {"z": ["a"], "m": ["a"], "gone": [], "b": []}
    assert lmadapt_asr.load_model(tmp_path / "out/G.fst").counts == random_model(2).counts
    graph, _, _, ivectors, decoding = read_lines(tmp_path / "calls")
    assert "--self-loop-scale 1.0" in graph
    assert "exp/extractor" in ivectors
    for option in ("--nj 2 --cmd queue.pl --mem 2G", "--post-decode-acwt 10", "ivector", "beam 11"):
        assert option in decoding
    mock(**options)
    assert (tmp_path / "calls").read_text().count("mkgraph") == 1


@pytest.mark.parametrize(
    ("topology", "file", "text", "is_chain", "shift"),
    [
        ("<Tuples>", "init/info.txt", "frame_subsampling_factor 3", True, "0.045"),
        ("<Tuples>", "frame_subsampling_factor", "1", True, "0.015"),
        ("<Triples>", "frame_subsampling_factor", "3", True, "0.045"),
        ("<Triples>", "frame_subsampling_factor", "1", False, "0.015"),
        ("<Triples>", "init/info.txt", "langs default", False, "0.015"),
    ],
)
def test_a_chain_model_is_known_however_it_was_trained(
    topology, file, text, is_chain, shift, mock, tmp_path
):
    write_lines(tmp_path / "exp/other/final.mdl", [f"{topology} </TransitionModel> <Nnet3>"])
    write_lines(tmp_path / "exp/other" / file, [text])
    write_lines(tmp_path / "conf/mfcc_hires.conf", ["--frame-shift=15 # ms"])
    mock(model="exp/other")
    calls = (tmp_path / "calls").read_text()
    assert ("--self-loop-scale 1.0" in calls) == ("--acwt 1.0" in calls) == is_chain
    assert (tmp_path / "out/frame_shift").read_text() == f"{shift}\n"


def test_a_chain_model_with_no_factor_is_refused(mock, tmp_path):
    write_lines(tmp_path / "exp/bare/final.mdl", ["<Tuples> </TransitionModel> <Nnet3>"])
    with pytest.raises(InputError, match="chain model, but no frame_subsampling_factor"):
        mock(model="exp/bare")


def test_a_failure_is_quoted(mock, tmp_path):
    with pytest.raises(InputError, match=r"no final\.mdl.*model=PATH"):
        mock(model="exp")
    with pytest.raises(InputError, match="would misread"):
        mock("my output")
    with (tmp_path / "steps/make_mfcc.sh").open("a") as script:
        script.write('echo "ERROR bad wave" > "${*: -1}/mfcc.log"; exit 1')
    with pytest.raises(LmadaptError, match=r"make_mfcc\.sh failed:\s+ERROR bad wave"):
        mock()
    assert not (tmp_path / "out").exists()


def test_a_real_kaldi_decodes_with_our_grammar_and_reads_our_files(tmp_path):
    """The model is of the very sentences, since this is about files, and not about accuracy."""
    spoken = dict(list(read_transcripts(shared("audio/dev/text")).items())[:4])
    lexicon = read_lexicon(shared("kaldi/dict/lexicon.txt.gz"))
    lines = read_transcripts(shared("audio/dev/text")).values()
    text = Corpus.from_lines(" ".join(filter(lexicon.__contains__, line)) for line in lines)
    new = {word: lexicon[word] for line in spoken.values() for word in line[-1:] if word in lexicon}
    recipe = kaldi_recipe(tmp_path, set(text.vocabulary.words) - new.keys())
    write_lexicon(new, recipe / "new.txt")
    write_lines(
        recipe / "test/wav.scp", [f"{k} {shared('audio/dev/flac')}/{k}.flac" for k in spoken]
    )
    write_transcripts(recipe / "test/text", spoken)

    def kaldi(command):
        return run_script("bash", "-o", "pipefail", "-c", f". ./path.sh; {command}", cwd=recipe)

    for name, order in (("old", 2), ("new", 4)):
        model = lmadapt_asr.train(text, order=order)
        lmadapt_asr.format_lang(
            recipe / "data/lang", model, recipe / name, lexicon=recipe / "new.txt"
        )
    kaldi("utils/validate_lang.pl old")
    options = {"recipe": str(recipe), "model": "exp/model", "lang": "old"}
    lmadapt_asr.decode(recipe / "test", recipe / "out", decoder="kaldi", decoder_options=options)
    heard = lmadapt_asr.best_path(recipe / "out")
    assert lmadapt_asr.score(spoken, heard).wer < 20
    assert new.keys() <= {word for words in heard.values() for word in words}

    lmadapt_asr.rescore(recipe / "out", recipe / "ours", lm=recipe / "new", old_lm=recipe / "old")
    # OpenFst renamed this option.
    project = "{ fstproject --project_type=output $G || fstproject --project_output $G; }"
    kaldi(
        f"G=old/G.fst; {project} > G.fst; zcat out/lat.*.gz | "
        "lattice-lmrescore --lm-scale=-1 ark:- G.fst ark:- | "
        "lattice-lmrescore-const-arpa ark:- new/G.carpa 'ark:| gzip > kaldis.gz'"
    )
    costs = []
    for lattices in ("ours/lat.*.gz", "kaldis.gz"):
        best = "lattice-to-nbest --acoustic-scale=0.08 ark:- ark:-"
        linear = "nbest-to-linear ark:- ark:/dev/null ark:/dev/null ark,t:-"
        rows = kaldi(f"zcat {lattices} | {best} | {linear}").stdout.splitlines()
        costs.append({key: float(cost) for key, cost in map(str.split, rows)})
    assert len(costs[0]) == len(spoken)
    assert costs[0] == pytest.approx(costs[1], abs=0.01)
