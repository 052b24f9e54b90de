from lmadapt_asr.text import lexicon
from lmadapt_asr.text.g2p import CMU_PHONES


def test_the_phones_of_a_guess_are_those_of_cmudict():
    assert lexicon.phones_of(lexicon.cmudict()) == CMU_PHONES


def test_a_lexicon_serves_where_pocketsphinx_is_not_installed(monkeypatch):
    monkeypatch.setattr(lexicon, "has_pocketsphinx", lambda: False)
    monkeypatch.setattr(lexicon, "cmudict", lexicon.cmudict.__wrapped__)
    monkeypatch.setattr(lexicon, "can_guess", lambda: False)
    assert lexicon.pronounce(["jib", "cat"], {"jib": ["JH IH B"]}) == {"jib": ["JH IH B"]}
