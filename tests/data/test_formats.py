"""The same sentences give the same text in every format, and plain text is taken for none."""

import csv
import gzip
import io
import json
import logging
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import InputError
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.formats import Source, format_of, use_columns
from lmadapt_asr.data.text_files import read_corpus
from tests.support import lmadapt, shared

SAID = ["The boat is red.", 'We sail at dawn, says "Ann".', "Ease the café's main sheet!"]
WORDS = ["the boat is red", "we sail at dawn says ann", "ease the café's main sheet"]


def each(template, lines=SAID):
    return "".join(template.format(n=n, m=n + 1, text=text) for n, text in enumerate(lines, 1))


def json_lines(record):
    return "".join(json.dumps(record(n, text)) + "\n" for n, text in enumerate(SAID))


def table(header, row, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows([*header, *(row(n, t) for n, t in enumerate(SAID))])
    return out.getvalue()


def timed_words(template):
    words = [(n, word) for n, line in enumerate(WORDS) for word in line.split()]
    return [template(word, n + at / 4) for at, (n, word) in enumerate(words)]


SEGMENTS = [{"id": n, "start": n, "end": n + 1, "text": f" {t}"} for n, t in enumerate(SAID)]
FILES = {
    "srt": ("SRT", each("{n}\n00:00:0{n},000 --> 00:00:0{m},000\n<i>{text}</i>\n\n")),
    "srt, bare": ("SRT", each("0:00:0{n}.0 --> 0:00:0{m}.0\nANN: [wind] {text}\n")),
    "vtt": (
        "WebVTT",
        "WEBVTT\nKind: captions\n\nNOTE not\nsaid\n\nSTYLE\n::cue { color: red }\n\n"
        + each("cue-{n}\n00:0{n}.000 --> 00:0{m}.000 align:start\n<v Ann Lee>{text}</v>\n\n"),
    ),
    "whisper printout": ("times", each("[00:0{n}.000 --> 00:0{m}.000]  {text}\n")),
    "sbv": ("times", each("0:00:0{n}.000,0:00:0{m}.000\n{text}\n\n")),
    "meeting": ("times", each("Ann Lee  0:0{n}\n{text}\n\n")),
    "stamps": ("times", each("[00:00:0{n}] Speaker {n}: {text}\n")),
    "nemo": (
        "JSON",
        json_lines(lambda n, t: {"audio_filepath": f"a b/{n}.wav", "duration": 1.5, "text": t}),
    ),
    "lhotse cuts": (
        "JSON",
        json_lines(lambda n, t: {"id": f"c{n}", "supervisions": [{"text": t, "gender": "f"}]}),
    ),
    "whisper": ("JSON", json.dumps({"text": " ".join(SAID), "segments": SEGMENTS}, indent=1)),
    "vosk": (
        "JSON",
        json_lines(lambda n, t: {"partial": "the"})
        + json_lines(lambda n, t: {"result": [{"word": "the", "start": 0}], "text": t}),
    ),
    "vosk n-best": (
        "JSON",
        json_lines(lambda n, t: {"alternatives": [{"text": t}, {"text": "x"}]}),
    ),
    "commented": ("JSON", "// From the app\n" + json.dumps(SAID)),
    "fenced": ("JSON", f"```json\n{json.dumps(SAID)}\n```\n"),
    "rows": ("JSON", json.dumps([[n, f"u{n}", t] for n, t in enumerate(SAID)])),
    "strings": ("JSON", json.dumps(SAID)),
    "records": ("JSON", json.dumps([{"n": 1, "kind": "a", "body": t} for t in SAID], indent=2)),
    "by id": (
        "JSON",
        json.dumps({f"u{n}": {"wav": "a.wav", "wrd": t} for n, t in enumerate(SAID)}),
    ),
    "timed words": (
        "JSON",
        json.dumps(timed_words(lambda w, at: {"word": w, "start": at, "end": at + 0.2})),
    ),
    "common voice": (
        "table",
        "client_id\tpath\tsentence\taccents\n" + each("c{n}\t{n}.mp3\t{text}\tNew Zealand\n"),
    ),
    "open quote": ("table", "path\tsentence\n" + each('{n}.mp3\t"{text}\n')),
    "deepspeech": (
        "table",
        table([["wav_filename", "wav_filesize", "transcript"]], lambda n, t: [f"{n}.wav", 9, t]),
    ),
    "spreadsheet": (
        "table",
        table(
            [["Calls, week 3", ""], [], ["Nr", "Äußerung"], ["", ""]],
            lambda n, t: [n, t],
            delimiter=";",
        ),
    ),
    "quoted tabs": (
        "table",
        table([["id", "Text"]], lambda n, t: [n, t], delimiter="\t", quoting=csv.QUOTE_ALL),
    ),
    "unquoted commas": ("table", "id,text\n" + each("{n},{text}\n")),
    "no header": ("table", each("clips/{n}.wav|{text}\n")),
    "stm": ("stm", ";; a comment\n" + each("talk A ann {n}.0 {m}.0 <o,f0,female> {text}\n", WORDS)),
    "ctm": ("ctm", "".join(timed_words(lambda w, at: f"talk 1 {at:.2f} 0.20 {w} 0.9\n"))),
    "sphinx": ("Sphinx", each("<s> <sil> {text} </s> (sail_{n})\n", WORDS)),
    "sphinx hypotheses": ("Sphinx", each("{text} (sail_{n} -341{n})\n", WORDS)),
    "markdown": (
        "Markdown",
        "---\ntitle: Not said\n---\n```sh\nls -l\n```\n\n![a boat](a.png)\n\n"
        + each("- **Ann:** {text} [source](https://example.org/{n})\n"),
    ),
    "html": (
        "HTML",
        "<!DOCTYPE html><title>No</title><style>p {}</style><script>a = '<p>no'</script>"
        "<nav><ul><li>Home<li>About</nav><div class='x sidebar'><p>No</div><pre>ls</pre>"
        + each("<p>{text} https://example.org/{n}\n").replace("é", "&eacute;")
        + "<p><a href=/a>Next</a> | <a href=/b>Up</a><footer>No</footer>",
    ),
}


@pytest.fixture
def write(tmp_path):
    def written(text, name="text"):
        (tmp_path / name).write_text(text, "utf-8", newline="")
        return tmp_path / name

    return written


@pytest.fixture
def read(write):
    return lambda text, name="text": read_domain_text(write(text, name), None).lines()


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_words_and_says_what_it_was(kind, read, caplog):
    name, text = FILES[kind]
    with caplog.at_level(logging.INFO):
        assert read(text) == WORDS
    assert "read as" in caplog.messages[0] and name in caplog.messages[0]


@pytest.mark.parametrize("kind", FILES)
def test_as_windows_saves_it_and_compressed(kind, tmp_path):
    text = "\n" + FILES[kind][1].replace("\r\n", "\n").rstrip("\n")
    (tmp_path / "a").write_bytes(gzip.compress(text.replace("\n", "\r\n").encode("utf-16")))
    assert read_domain_text(tmp_path / "a", None).lines() == WORDS


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("srt", ("2", 2, 3)),
        ("vtt", ("cue-2", 2, 3)),
        ("whisper", ("1", 1, 2)),
        ("nemo", ("a b/1.wav", None, None)),
        ("by id", ("a.wav", None, None)),
        ("common voice", ("2.mp3", None, None)),
        ("stm", ("talk", 2, 3)),
        ("ctm", ("talk", 2, 3.45)),
        ("sphinx hypotheses", ("sail_2", None, None)),
    ],
)
def test_records_have_ids_and_times(kind, expected, write):
    source = Source.open(write(FILES[kind][1]))
    second = list(format_of(source).read(source))[1]
    assert (second.id, second.start, second.end) == pytest.approx(expected)


def cues(*texts):
    return "WEBVTT\n\n" + each("00:0{n}.000 --> 00:0{m}.000\n{text}\n\n", texts)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (cues("We saw\nthe red", "Dutch boat. It", "sank."), "we saw the red dutch boat|it sank"),
        (cues("This is Dr.", "Lee...", "...of Leeds."), "this is doctor lee of leeds"),
        (cues("we saw\nthe boat", "it sank"), "we saw the boat|it sank"),
        (cues("- Who is\nit\n- (SIGHS) Me.", "♪ ♪", "Go."), "who is it|me|go"),
        (cues("Yes.", "Yes.", "Yes.", "No."), "yes|yes|yes|no"),
        (cues("He said: go.", "We went."), "he said go|we went"),
        (
            cues(" \nwe<00:01.500><c> saw</c>", "we saw\n ", "we saw\nit", "it\n ", "it\nsink"),
            "we saw|it|sink",
        ),
        (cues("\nwe saw", "we saw", "we saw\nit sink", "it sink"), "we saw|it sink"),
        ("<p class=menu>Fish, chips.</p>Tea, milk.", "fish chips|tea milk"),
        ("# Tags\n\nUse a <script> tag, **not** this.", "tags|use a script tag not this"),
        ("t_1 1 ann 0 2 the boat\nt_1 1 ann 2 4 we sail", "the boat|we sail"),
        ("name,city\nred boat,oban\nblue boat,ayr", "red boat|blue boat"),
        (cues("We saw", "We saw the boat", "saw the boat sink."), "we saw the boat sink"),
        (
            "t 1 s 0.5 2.0 (uh) { a / the } boat\nt 1 s 2.0 3.0 IGNORE_TIME_SEGMENT_IN_SCORING",
            "uh a boat",
        ),
        ("t A 0.0 0.2 we\nt B 0.1 0.2 yes\nt A 0.2 0.2 read(2)\nt A 0.4 0.1 <sil>", "we read|yes"),
        ("# Sails\n\nWe **saw** the\n[Dutch boat](a.md) sink.", "sails|we saw the dutch boat sink"),
        ("# Terms\n\n- **Jib:** a sail.\n- **Keel:** a fin.", "terms|jib a sail|keel a fin"),
        ("| Sail | Use |\n|---|---|\n| Jib | Fore, small |", "sail|use|jib|fore small"),
        ("<ul><li><a href=a>red boat</a><li><a href=b>blue boat</a></ul>", "red boat|blue boat"),
        ('id,text\n1,"one\n\ntwo"\n2,<b>three</b> &quot;four.', "one|two|three four"),
        ('id\ttext\n1\t"one\ntwo"\n2\tthree', "one|two|three"),
        ('{"text": "a1 jet"}\n{"text": "a2 jet"}', "a1 jet|a2 jet"),
    ],
)
def test_only_what_is_said_is_read_and_only_once(text, expected, read):
    assert read(text) == expected.split("|")


@pytest.mark.parametrize(
    "text",
    [
        "question,answer\nis it red,it is red\nwho sails,we sail\n",
        '{"question": "is it red", "answer": "it is red"}\n'
        '{"question": "who sails", "answer": "we sail"}\n',
    ],
)
def test_several_columns_of_text_are_refused_until_one_is_chosen(text, read):
    with pytest.raises(InputError, match=r"several .* question, answer.* --column question"):
        read(text)
    with use_columns("Answer"):
        assert read(text) == ["it is red", "we sail"]
    with use_columns("answer", "question"):
        assert read(text) == ["is it red", "it is red", "who sails", "we sail"]
    with use_columns("reply"), pytest.raises(InputError, match="one of question, answer"):
        read(text)


def test_the_flag_and_standard_input():
    text = b"question;answer\nis it red;it is\n"
    result = lmadapt("train", "-", "--column", "2", "--order", 1, "-o", "-", input=text)
    assert "\tis" in result.stdout and "red" not in result.stdout
    assert "read as a table, the column answer" in result.stderr
    refused = lmadapt("train", "-", "--column", "2", "--no-normalize", "-o", "-", status=1)
    assert "--no-normalize" in refused.stderr


def test_a_name_ending_in_csv_vouches_for_a_table(read):
    assert read("Nr;Satz\nx;Es regnet.\n2;Wir segeln.\n3;Ja.", "a.csv")[0] == "es regnet"
    assert read("Satz,Nr,Ort\nes regnet,1\nwir segeln,2,3", "a.csv") == ["es regnet", "wir segeln"]
    with pytest.raises(InputError, match="several columns"):
        read("Is it red? Say.,It is.\nWho sails?,We do.", "a.csv")


def test_what_is_left_out_is_said(read, caplog):
    with caplog.at_level(logging.INFO):
        assert read('{"text": "a b", "pred_text": "a c"}\n{"txt": 1}\n') == ["a b"]
    assert "not pred_text" in caplog.text and "1 of its records lack" in caplog.text


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a", "% x\n\\documentclass{article}\nHello.", "is LaTeX"),
        ("a", "\\section{A}\nSee \\cite{b} and \\emph{c}.", "is LaTeX"),
        ("a", '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "is XML"),
        ("a", "<talk>\n<p>Hello.</p>\n</talk>", "is XML"),
        ("a", "[Script Info]\nTitle: x", "is SubStation"),
        ("a", 'File type = "ooTextFile"\n', "is a Praat TextGrid"),
        ("a", '{"cells": [{"cell_type": "code"}]}', "is a Jupyter notebook"),
        ("a", "From: a@b.org\nMIME-Version: 1.0\n\nHello.", "is e-mail"),
        ("a.py", "import os\n", "is source code"),
        ("a.yaml", "name: boat\n", "is YAML"),
        ("a", '{"text": "a"}\n{"text": "b"\n{"text": "c"}\n', "a:3: is damaged"),
        ("a", '[{"text": "a"},\n', "cut-off JSON"),
        ("a", '{"a":' * 100_000, "nested too deeply"),
        ("a", '{"path": "a.wav", "duration": 2}', "no field of text"),
        ("a", 'id,text\n1,a\n2,"b\n3,c\n', "a:3: a quoted cell"),
        ("a", "id,text,age\n1,a b,3\n2,c, d,4\n", "a:3: the row has 4 cells"),
        ("a", "<p>One.</p><!-- two <p>Three.</p>", "does not end"),
        ("a", "id,text\n", "holds no words"),
        ("a.stm", "t 1 s 0 1 a\n" * 9 + "oops\n", "a.stm:10: is not a line"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_read_is_refused_by_name(name, text, message, read):
    with pytest.raises(InputError, match=message):
        read(text, name)


@pytest.mark.parametrize(
    "text",
    [
        "Yes, sir\nNo, madam\nWell, well",
        "Smith, John\nLee, Ann\nKim, Bo",
        "Text, then more\nand, so on",
        "1,500 people came\n2,000 left\n3,250 stayed",
        "utt1\tthe boat\nutt2\twe sail\nutt3\tit rains",
        "the\tboat\nwe\tsail",
        "a b (spk_1)\nb a (spk_2)",
        "Red Boat (Smith 1999)\nBlue Boat (Lee 2001)",
        "[laughter] yes\n{breath} no",
        '["Go," he said] and left',
        "<s> a b </s>\n<s> <unk> </s>",
        "<unk>\n<noise>\n<s>\n</s>",
        "<noise> yes </noise> we sail",
        "# of boats\n- red\n- blue\n1. green",
        "10:30 tea\n11:00 talks\n12:15 lunch",
        "Doctor: how are you\nPatient: fine\nDoctor: good",
        "shares rose from 1.5 2.5 percent\nbonds fell from 3.5 4.5 percent",
        "x --> y\nif a < b and b > c",
        "text\nmore text",
        "Open notes.txt, then wait\nPlay a.wav, then stop",
    ],
)
def test_plain_text_is_taken_for_no_format(text, write):
    assert format_of(Source.open(write(text))) is None


def test_real_plain_text_is_taken_for_no_format():
    files = [*shared("text").rglob("*.xz"), *shared("domains").rglob("*text")]
    files += shared("domains").glob("*/domain.txt*")
    assert len(files) > 20
    assert [file for file in files if file.is_file() and format_of(Source.open(file))] == []


def test_without_normalising_a_file_is_read_as_it_is(write):
    path = write("id,text\n1,a b\n")
    assert read_domain_text(path, None, normalize=False).lines() == ["id,text", "1,a b"]
    assert read_corpus(path).lines() == ["id,text", "1,a b"]
    assert read_corpus(path, formats=True).lines() == ["a b"]


def test_a_folder_of_many_formats(write, tmp_path, caplog):
    for name, text in {"a": FILES["srt"][1], "b": FILES["html"][1], "c.js": "f();\n"}.items():
        write(text, name)
    with caplog.at_level(logging.INFO):
        text = read_domain_text(tmp_path, None)
    assert text.lines() == 2 * WORDS and text.documents == 2
    assert "1 of its files as SRT" in caplog.text and "not plain text: c.js" in caplog.text


@pytest.mark.parametrize(
    ("start", "row", "end"),
    [
        ("", '{"pad": "%s", "text": "a b"}\n', ""),
        ("[\n", '{"pad": "%s",\n"text": "a b"},\n', "{}]"),
        ("pad,text\n", "%s,a b\n", ""),
    ],
)
def test_manifests_stream(start, row, end, write, monkeypatch):
    monkeypatch.setattr("lmadapt_asr._internal.files.reading.BLOCK_BYTES", 50_000)
    path = write(start + row % ("7" * 250) * 20_000 + end)
    source = Source.open(path)
    tracemalloc.start()
    count = sum(record.text == "a b" for record in format_of(source).read(source))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 20_000 and peak < path.stat().st_size / 3


@given(kind=st.sampled_from(sorted(FILES)), data=st.data())
def test_a_damaged_file_gives_text_or_a_message(kind, data, tmp_path):
    text = FILES[kind][1]
    at, size = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 30))
    damage = data.draw(st.text('"\n\t,;|<>![]{}:-0 \\ud8', max_size=4))
    (tmp_path / "a").write_text(text[:at] + damage + text[at + size :], "utf-8")
    try:
        assert all(read_domain_text(tmp_path / "a", None).lines())
    except InputError as error:
        assert error.path == tmp_path / "a" and error.cause
