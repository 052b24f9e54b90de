"""Tell languages that share a script apart, by the words that no running text can do without."""

from __future__ import annotations

import unicodedata
from collections.abc import Container, Mapping

_FUNCTION_WORDS = {
    "English": "the of and to in is it that you i was for with this have not are be we they at "
    "would which there what been should because",
    "German": "der die das und ist nicht ich sie es zu den mit ein eine von auf für wird werden "
    "sich auch oder wenn kann aber dass haben wurde",
    "Dutch": "de het een en van is niet ik je dat te op voor met zijn wordt worden ook maar naar "
    "deze geen heeft kan als bij hebben omdat",
    "French": "le la les de des et est un une du que pas pour dans je vous il ne sur avec être "
    "sont cette mais nous peut été aussi",
    "Spanish": "el la los las de que y en un una es no se por para con del está pero como más "
    "puede este tiene cuando también muy hay",
    "Portuguese": "o a os as de que e do da em um uma não para com é se por mais foi são está "
    "pode você também quando muito isso",
    "Italian": "il la di che e è un una non per in del della con sono si le gli questo anche più "
    "essere può nel alla come quando perché",
    "Catalan": "el la els les de que i en un una és no per amb del es més aquest aquesta però "
    "són pot també quan molt això",
    "Romanian": "de și în la cu nu este un o pe să care pentru din se mai sunt fost sau dar "
    "poate acest această dacă când foarte",
    "Swedish": "och att det är en ett som på inte jag för med av till den har om kan från eller "
    "ska när också skulle mycket detta",
    "Danish": "og at det er en et som på ikke jeg for med af til den har kan fra eller skal "
    "hvis blev også meget efter noget",
    "Norwegian": "og å det er en et som på ikke jeg for med av til den har kan fra eller skal "
    "hvis ble også mye etter noe",
    "Finnish": "ja on ei se että oli hän mutta kun tai jos niin ovat myös kuin ole voi tämä sen "
    "vain kanssa mitä joka olla nyt",
    "Estonian": "ja on ei et see ta oli ka kui aga ma siis mis või oma nii seda kes ning veel "
    "selle kas pole väga kõik",
    "Hungarian": "a az és hogy nem is egy van meg de ez csak vagy volt már ha még mint kell "
    "lehet azt nincs minden nagyon",
    "Polish": "i w nie na się z do to że jest o jak ale po dla czy tak przez od są lub być tylko "
    "może jeśli bardzo",
    "Czech": "a se na je v že to s z do pro ale jako nebo jsem jsou není být když také který "
    "při pokud jen byl může",
    "Croatian, Bosnian or Serbian": "i je u se da na za su ne od s to ili koji kao ali nije biti "
    "samo ako će može što sam kada",
    "Turkish": "ve bir bu da de için ile çok ne daha ama gibi olarak var değil veya ben sonra "
    "kadar her olan yok ise eğer",
    "Indonesian or Malay": "yang dan di ini itu dengan untuk tidak dari dalam akan pada ke saya "
    "ada atau juga adalah dapat oleh sudah anda jika",
    "Vietnamese": "và của là có không được một các trong cho này để với những người đã khi tôi "
    "thể sẽ từ như nếu",
    "Russian": "и в не на что я с он как это по но из для или если был только может быть когда "
    "уже чтобы очень",
    "Ukrainian": "і в не на що я з він як це до та але для або якщо був тільки може бути коли "
    "вже щоб дуже",
}
FUNCTION_WORDS = {name: frozenset(words.split()) for name, words in _FUNCTION_WORDS.items()}

_KNOWN_SHARE = 0.9
"""A large vocabulary has the shortest words of many languages, but nearly all only of its own."""
_RUNNING_SHARE = 0.1
"""In running text they are a fifth to a half of the words."""
_ENOUGH_DISTINCT = 8
"""Names have a few of them too: "de", "la", "van"."""


def languages_known(words: Container[str]) -> list[str]:
    """The languages of a vocabulary, whose `words` are in lower case."""
    return [
        name
        for name, common in FUNCTION_WORDS.items()
        if sum(word in words for word in common) >= _KNOWN_SHARE * len(common)
    ]


def unaccented(word: str) -> str:
    """As the normaliser leaves a word that an English vocabulary has without its accents."""
    return "".join(c for c in unicodedata.normalize("NFD", word) if not unicodedata.combining(c))


def spellings(language: str | None) -> frozenset[str]:
    """The function words of `language`, with and without their accents."""
    words = FUNCTION_WORDS.get(language or "", frozenset())
    return words.union(map(unaccented, words))


def share_of(words: frozenset[str], counts: Mapping[str, int]) -> float:
    """The share of `words` in a text that has these `counts`."""
    return sum(counts.get(word, 0) for word in words) / sum(counts.values())


def language_of(counts: Mapping[str, int]) -> str | None:
    """The language of a text with these `counts` of lower-case words, if it is running text."""
    shares = {
        name: share_of(spellings(name), counts)
        for name in FUNCTION_WORDS
        if sum(word in counts for word in spellings(name)) >= _ENOUGH_DISTINCT
    }
    best = max(shares, key=shares.__getitem__, default=None)
    return best if best and shares[best] >= _RUNNING_SHARE else None
