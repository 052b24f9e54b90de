"""The user's lexicon: its odd phones are named, and none of its entries is lost."""

import gzip

import pytest

from lmadapt_asr import InputError
from lmadapt_asr.text import lexicon
from lmadapt_asr.text.lexicon import keep_beside, pronounce, read_lexicon

NEW = {"keel": ["K IY L"], "jib": ["JH IH B"]}


@pytest.fixture
def given(tmp_path):
    def read(text):
        (tmp_path / "given.txt").write_text(text)
        return read_lexicon(tmp_path / "given.txt")

    return read


def test_the_phone_that_turns_cmudict_off_is_named(given, caplog, monkeypatch):
    monkeypatch.setattr(lexicon, "can_guess", lambda: False)
    found = pronounce(["mast", "gybe"], given("keel K IY1 L\ngybe JH AY B AX0\nluff L AX F\n"))
    assert found == {"gybe": ["JH AY B AX0"]}
    assert "given.txt has phones that CMUdict does not (AX on line 2)" in caplog.text
    assert "recognise them: mast" in caplog.text and "g2p" not in caplog.text


def test_other_phones_are_no_fault_if_every_word_is_listed(given, caplog):
    assert pronounce(["õun"], given("õun 7 u n\n")) == {"õun": ["7 u n"]}
    assert not caplog.text


@pytest.mark.parametrize(
    "lines", ["!SIL SIL\n<UNK> SPN\n[noise] NSN\n++UM++ +UM+\n", "luff L AH1 F # sailing, rare\n"]
)
def test_noises_and_comments_leave_cmudict_on(lines, given):
    assert pronounce(["mast"], given(lines)) == {"mast": ["M AE S T"]}


@pytest.mark.parametrize("old", ["", "luff L AH F\nkeel K IY L\n", "luff L AH F\nkeel K IY L"])
def test_a_lexicon_beside_the_model_is_only_added_to(old, tmp_path, caplog):
    (file := tmp_path / "out.lexicon.txt").write_text(old)
    for _ in range(2):
        keep_beside(tmp_path / "out.arpa", NEW)
        expected = "luff L AH F\n" * bool(old) + "keel K IY L\njib JH IH B\n"
        assert file.read_text() == expected
    assert "other pronunciations" not in caplog.text


def test_an_earlier_pronunciation_is_kept_and_named(tmp_path, caplog):
    keep_beside(tmp_path / "out.arpa", {"keel": ["K EH L"]})
    keep_beside(tmp_path / "out.arpa", NEW)
    assert read_lexicon(tmp_path / "out.lexicon.txt") == NEW | {"keel": ["K EH L", "K IY L"]}
    assert "already had other pronunciations of keel," in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        b"luff 1.0 L AH F\n",
        b";;; Mine\nluff\tL AH F\n",
        b"luff\nsheet\n",
        "luff L AH F\n".encode("utf-16"),
        gzip.compress(b"luff L AH F\n", mtime=0),
        None,
    ],
    ids=["lexiconp", "commented", "word list", "UTF-16", "gzip", "link"],
)
def test_a_file_in_another_layout_is_left_alone(content, tmp_path):
    file = tmp_path / "out.lexicon.txt"
    if content is None:
        file.symlink_to(tmp_path / "main.txt")
    file.write_bytes(content := content or b"luff L AH F\n")
    with pytest.raises(InputError, match="not a file that lmadapt wrote"):
        keep_beside(tmp_path / "out.arpa", NEW)
    assert file.read_bytes() == content
