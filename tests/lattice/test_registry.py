"""Every registered format is read and written, and any other file is named for what it is."""

import gzip
import json

import pytest

import lmadapt_asr as lm
from lmadapt_asr.lattice.formats import FORMATS, LIST_FORMATS
from tests.support import REPOSITORY

LATTICES = REPOSITORY / "lattices"
LISTS = [
    {"id": "u1", "ref": "a cat", "hyps": [{"text": "a cat", "score": -1}]},
    {"id": "u2", "hyps": [{"text": "no", "score": -2}, {"text": "a dog", "score": -1}]},
]


@pytest.mark.parametrize("name", FORMATS)
def test_what_is_written_is_recognised(tmp_path, name):
    lm.convert(LATTICES, tmp_path / "out", to=name, beam=1)
    options = {"words": LATTICES / "words.txt", "lm_weight": 8.5}
    assert lm.best_path(tmp_path / "out", **options) == lm.best_path(LATTICES)
    if name in LIST_FORMATS:
        lm.nbest(LATTICES, tmp_path / "lists", to=name, count=2)
        assert lm.best_path(tmp_path / "lists", **options) == lm.best_path(LATTICES)


@pytest.mark.parametrize("indent", [None, 2])
def test_a_json_array_is_read(tmp_path, indent):
    (tmp_path / "in.json.gz").write_bytes(gzip.compress(json.dumps(LISTS, indent=indent).encode()))
    assert lm.best_path(tmp_path / "in.json.gz") == {"u1": ["a", "cat"], "u2": ["a", "dog"]}
    lm.convert(tmp_path / "in.json.gz", tmp_path / "text", to="references")
    assert (tmp_path / "text").read_text() == "u1 a cat\n"


def test_a_bad_list_in_an_array_is_named_with_its_line(tmp_path, caplog):
    (tmp_path / "in.json").write_text(f'[{json.dumps(LISTS[0])},\n\n{{"id": "u2", "hyps": 3}}]')
    assert list(lm.best_path(tmp_path / "in.json").failures) == ["u2"]
    assert "in.json:3:" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("red boat\t-1.2\nread boat\t-1.1\n", "seems to be a table"),
        ("# getcwd: /\nFrames 90\n#\nNodes 2\n", "write_htk"),
        ('{\n  "text": " A boat.",\n  "segments": []\n}\n', 'no N-best list: it has "text"'),
        ("[\n  1,\n  2\n]\n", "seems to be JSON"),
        (f"```json\n{json.dumps(LISTS[0])}\n```\n", "one object a line"),
        (json.dumps(LISTS)[:-20], "cut-off"),
        (json.dumps(LISTS)[:-1], "not one whole JSON array"),
        ("WEBVTT\n\n00:01.000 --> 00:02.000\nA boat\n", "seems to be subtitles"),
        ("\\data\\\nngram 1=2\n", "seems to be an ARPA"),
        ("RIFF\0\0\0\0WAVEfmt ", "seems to be a WAV"),
    ],
)
def test_a_file_of_no_known_format_is_not_asked_for_words(tmp_path, content, message):
    (tmp_path / "in").write_text(content)
    with pytest.raises(lm.InputError, match=message):
        lm.best_path(tmp_path / "in")
