"""How each language writes numbers, and its words for the signs beside them.

num2words has the numbers themselves. Its decimals and negatives are wrong or missing in many
languages ("1.5" is "one comma fifty" in Turkish), and it has no per cent.
"""

from __future__ import annotations

from typing import NamedTuple


class NumberStyle(NamedTuple):
    """A counted word has its forms parted by slashes: one/many, or one/few/many."""

    name: str
    decimal_mark: str = "."
    point: str = ""
    """Empty where num2words must say the whole decimal, since the words depend on its digits."""
    minus: str = ""
    percent: str = ""
    euro: str = ""
    dollar: str = ""
    conjunction: str = ""


_STYLES = """
ar|Arabic|.|فاصلة|سالب|بالمئة|يورو|دولار|و
az|Azerbaijani|,|tam|mənfi|faiz|avro|dollar|və
be|Belarusian|,|коска|мінус|працэнт/працэнты/працэнтаў|еўра|долар/долары/долараў|і
bn|Bengali|.|দশমিক|মাইনাস|শতাংশ|ইউরো|ডলার|এবং
ca|Catalan|,|coma|menys|per cent|euro/euros|dòlar/dòlars|i
cs|Czech|,|celá|mínus|procento/procenta/procent|euro/eura/eur|dolar/dolary/dolarů|a
cy|Welsh|.|pwynt|minws|y cant|ewro|doler|a
da|Danish|,|komma|minus|procent|euro|dollar|og
de|German|,|Komma|minus|Prozent|Euro|Dollar|und
eo|Esperanto|,|komo|minus|procento/procentoj|eŭro/eŭroj|dolaro/dolaroj|kaj
es|Spanish|,|coma|menos|por ciento|euro/euros|dólar/dólares|y
fa|Persian|.|ممیز|منفی|درصد|یورو|دلار|و
fi|Finnish|,|pilkku|miinus|prosentti/prosenttia|euro/euroa|dollari/dollaria|ja
fr|French|,|virgule|moins|pour cent|euro/euros|dollar/dollars|et
he|Hebrew|.|נקודה|מינוס|אחוז|אירו|דולר|ו
hu|Hungarian|,||mínusz|százalék|euró|dollár|és
id|Indonesian|,|koma|minus|persen|euro|dolar|dan
is|Icelandic|,|komma|mínus|prósent|evra/evrur|dollari/dollarar|og
it|Italian|,|virgola|meno|per cento|euro|dollaro/dollari|e
ja|Japanese|.|点|マイナス|パーセント|ユーロ|ドル|
kn|Kannada|.|ಬಿಂದು|ಮೈನಸ್|ಪ್ರತಿಶತ|ಯೂರೋ|ಡಾಲರ್|ಮತ್ತು
ko|Korean|.|점|마이너스|퍼센트|유로|달러|
kz|Kazakh|,|бүтін|минус|пайыз|еуро|доллар|және
lt|Lithuanian|,|kablelis|minus|procentas/procentai/procentų|euras/eurai/eurų||ir
lv|Latvian|,|komats|mīnus|procents/procenti|eiro|dolārs/dolāri|un
nl|Dutch|,|komma|min|procent|euro|dollar|en
no|Norwegian|,|komma|minus|prosent|euro|dollar|og
pl|Polish|,|przecinek|minus|procent|euro|dolar/dolary/dolarów|i
pt|Portuguese|,|vírgula|menos|por cento|euro/euros|dólar/dólares|e
ro|Romanian|,|virgulă|minus|la sută|euro|dolar/dolari|și
ru|Russian|,||минус|процент/процента/процентов|евро|доллар/доллара/долларов|и
sk|Slovak|,|celých|mínus|percento/percentá/percent|euro/eurá/eur|dolár/doláre/dolárov|a
sl|Slovene|,|celih|minus|odstotek/odstotki/odstotkov|evro/evri/evrov||in
sr|Serbian|,|zapeta|minus|posto|evro/evra|dolar/dolara|i
sv|Swedish|,|komma|minus|procent|euro|dollar|och
te|Telugu|.|బిందువు|మైనస్|శాతం|యూరో|డాలర్|మరియు
tg|Tajik|,|нуқта|минус|фоиз|евро|доллар|ва
th|Thai|.|จุด|ลบ|เปอร์เซ็นต์|ยูโร|ดอลลาร์|และ
tr|Turkish|,|virgül|eksi|yüzde|avro|dolar|ve
uk|Ukrainian|,|кома|мінус|відсоток/відсотки/відсотків|євро|долар/долари/доларів|і
vi|Vietnamese|,|phẩy|âm|phần trăm|euro|đô la|và
"""
STYLES = {
    code: NumberStyle(*rest)
    for code, *rest in (row.split("|") for row in _STYLES.split("\n")[1:-1])
}
STYLES |= {
    f"es_{region}": STYLES["es"]._replace(decimal_mark=".", point="punto")
    for region in ("DO", "GT", "HN", "MX", "NI", "PA", "PR", "SV", "US")
}

OTHER_CODES = {"kk": "kz", "nb": "no", "nn": "no", "iw": "he"}
"""Where num2words has another code than ISO 639-1 or Whisper."""

UNUSABLE = ("am",)
"""In Amharic, num2words fails on many numbers, and never returns from some."""

ORDINAL_BY_STOP = ("da", "de", "fi", "hu", "no", "pl", "sl", "tr")
"""These write "3." for "third", and num2words has their ordinals."""
ORDINAL_ENDINGS = {
    "ca": "r|n|t|è",
    "es": r"\.?[ºª]|\.?er",
    "fr": "er|[èe]?re|i?[èe]me|e|ᵉʳ?",
    "it": "[ºª]",
    "ko": " ?번째",
    "nl": "ste|de|e",
    "pt": r"\.?[ºª]",
    "ru": "-(?:[ыои]?[йм]|[ое]?го|[ое]?му|[аь]?я|[уь]?ю|[оы]?е|[ыи]?х)| год[ау]?",
    "sv": ":[ae]",
    "uk": "-[иі]?й",
}
YEARS_IN_HUNDREDS = ("da", "de", "nl", "no")
DECIMALS_BY_DIGIT = ("bn", "cy", "de", "id", "ja", "kn", "ko", "te", "th")
"""The others say "3,14" as "three comma fourteen"."""
TEENS_ARE_MANY = ("be", "lt", "pl", "ru", "uk")
"""In these, 22 takes the form that 2 takes, and 12 does not."""

GERMAN_ARTICLES = dict.fromkeys(("der", "die", "das", "ins"), "") | dict.fromkeys(
    ("am", "im", "vom", "zum", "zur", "beim", "dem", "den", "des", "seinem", "ihrem"), "n"
)
"""With what each adds to the ordinal after it."""
GERMAN_MONTHS = (
    "Januar|Jänner|Februar|März|April|Mai|Juni|Juli|August|(?:Septem|Okto|Novem|Dezem)ber"
)
RUSSIAN_YEAR_ENDINGS = {" год": "й", " года": "го", " году": "м"}
TURKISH_PARTS = (
    "(?<=.)(?=bir|iki|üç|dör|beş|alt|ye[dt]|sek|dok|(?<!ily)on|yir|otuz|kırk|elli"
    "|yüz|bin|mily|tril)"
)
"""num2words runs Turkish numbers together, as on a cheque. Text has spaces here."""
