"""The same transcripts give the same errors in every format, however they are cut or saved."""

import csv
import gzip
import io
import json
import logging

import pytest

import lmadapt_asr as lm
from lmadapt_asr.data.subtitles import Cue, srt_lines, vtt_lines
from lmadapt_asr.data.transcripts import read_transcripts
from lmadapt_asr.pipeline.transcription import write_transcription
from tests.support import lmadapt
from tests.support.documents import docx, paragraph, run, xlsx

SAID = ["the café is red", 'we sail, says "ann"', "it rains today", "ease the main sheet"]
HEARD = ["the cafe is red now", 'we sail, says "ann"', "", "ease the main sheet"]
COUNTS = (15, 1, 3, 1)
"""Words, substitutions, deletions and insertions."""


def each(template):
    def written(texts):
        return "".join(template.format(n=n, m=n + 1, text=t) for n, t in enumerate(texts, 1))

    return written


def json_lines(record):
    return lambda texts: "".join(json.dumps(record(n, t)) + "\n" for n, t in enumerate(texts, 1))


def table(header, row, **dialect):
    def written(texts):
        out = io.StringIO()
        rows = [row(n, text) for n, text in enumerate(texts, 1)]
        csv.writer(out, lineterminator="\n", **dialect).writerows([*header, *rows])
        return out.getvalue()

    return written


def in_threes(texts):
    words = " ".join(texts).split()
    return [" ".join(words[at : at + 3]) for at in range(0, len(words), 3)]


def segments(texts):
    return [{"id": n, "start": n, "end": n + 1, "text": f" {t}"} for n, t in enumerate(texts)]


def supervision(n, text):
    return {"id": f"u{n}", "recording_id": "talk", "start": n, "duration": 1, "text": text}


def whisper_cpp(texts):
    """With --max-len 1, which cuts words too."""
    pieces = [x for word in " ".join(texts).split() for x in (f" {word[:3]}", word[3:]) if x]
    parts = [{"offsets": {"from": at, "to": at + 1}, "text": x} for at, x in enumerate(pieces)]
    return json.dumps({"systeminfo": "AVX = 1", "transcription": parts}, indent="\t")


def highlighted(texts):
    cues = [
        " ".join(f"<u>{word}</u>" if at == lit else word for at, word in enumerate(line.split()))
        for line in in_threes(texts)
        for lit in (0, None, line.count(" "))
    ]
    return each("{n}\n00:00:{n:02},000 --> 00:00:{m:02},000\n{text}\n\n")(cues)


SRT = each("{n}\n00:00:0{n},000 --> 00:00:0{m},000\n{text}\n\n")
WITH_IDS = {
    "kaldi": each("u{n} {text}\n"),
    "kaldi, tabs": each("u{n}\t{text}\n"),
    "trn": each("{text} (u{n})\n"),
    "sphinx": each("<s> {text} </s> (u{n})\n"),
    "sphinx, scored": each("{text} (u{n} -31{n})\n"),
    "nemo": json_lines(lambda n, t: {"audio_filepath": f"/a b/u{n}.wav", "duration": 1, "text": t}),
    "lhotse": json_lines(supervision),
    "lhotse cuts": json_lines(lambda n, t: {"id": f"c{n}", "supervisions": [supervision(n, t)]}),
    "by id": lambda texts: json.dumps({f"u{n}": t for n, t in enumerate(texts, 1)}),
    "n-best": json_lines(
        lambda n, t: {
            "id": f"u{n}",
            "ref": t,
            "hyps": [{"text": "no", "score": -2}, {"text": t, "score": -1}],
        }
    ),
    "common voice": lambda texts: (
        "client_id\tpath\tsentence_id\tsentence\tage\n"
        + each("ann\tu{n}.mp3\tf00{m}\t{text}\tteens\n")(texts)
    ),
    "csv": table([["id", "transcript"]], lambda n, t: [f"u{n}", t]),
    "csv, windows": table([["File", "Text"]], lambda n, t: [f"C:\\calls\\u{n}.wav", t]),
    "spreadsheet": table(
        [["Calls, week 3", "", ""], [], ["Dauer", "Aufnahme", "Text"], ["", "", ""]],
        lambda n, t: [f"{n},5", f"u{n}", t],
        delimiter=";",
    ),
    "two headers": table(
        [["Clip", "", "Words"], ["speaker", "path", "sentence"]],
        lambda n, t: ["ann", f"u{n}.mp3", t],
        delimiter="\t",
    ),
    "ctm": lambda texts: "".join(
        f"u{n} 1 {at}.00 0.50 {word} 0.9\n"
        for n, text in enumerate(texts, 1)
        for at, word in enumerate(text.split())
    ),
}
WITHOUT_IDS = {
    "lines": each("{text}\n"),
    "one line": " ".join,
    "strings": json.dumps,
    "srt": SRT,
    "srt, cut elsewhere": lambda texts: SRT(in_threes(texts)),
    "srt, highlighted": highlighted,
    "vtt": lambda texts: (
        "WEBVTT\n\nNOTE no\n\n"
        + each("c{n}\n00:0{n}.000 --> 00:0{m}.000\n<v Ann>&lrm;{text}</v>\n\n")(in_threes(texts))
    ),
    "whisper": lambda x: json.dumps({"text": " ".join(x), "segments": segments(in_threes(x))}),
    "whisper, abridged": lambda x: json.dumps({"text": " ".join(x), "segments": segments(x[:1])}),
    "whisperx": lambda texts: json.dumps(
        {"segments": segments(texts), "word_segments": [{"word": "the", "start": 0}]}
    ),
    "faster-whisper": lambda texts: json.dumps(segments(in_threes(texts))),
    "transformers": lambda texts: json.dumps(
        {"text": " ".join(texts), "chunks": [{"timestamp": [0, None], "text": x} for x in texts]}
    ),
    "whisper.cpp": whisper_cpp,
    "whisper.cpp csv": lambda texts: (
        "start,end,text\n"
        + each('{n}000,{m}000," {text}"\n')([x.replace('"', '\\"') for x in in_threes(texts)])
    ),
    "whisper's printout": lambda texts: (
        "Detected language: English\n"
        + each("[00:0{n}.000 --> 00:0{m}.000]  {text}\n")(in_threes(texts))
    ),
    "vosk": lambda texts: "".join(
        json.dumps(result, indent=2)
        for text in in_threes(texts)
        for result in ({"partial": "the"}, {"result": [{"word": "the"}], "text": text})
    ),
    "vosk n-best": json_lines(lambda n, t: {"alternatives": [{"text": t}, {"text": "no"}]}),
}
FORMATS = WITH_IDS | WITHOUT_IDS


@pytest.fixture
def write(tmp_path):
    def written(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return written


def counted(reference, hypothesis, **options):
    found = lm.score(reference, hypothesis, **options)
    return found.words, found.substitutions, found.deletions, found.insertions


@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_against_each_kind_of_other(kind, write):
    for other in (kind, "kaldi", "lhotse", "lines", "srt, cut elsewhere"):
        for one, two in {(kind, other), (other, kind)}:
            files = write("r", FORMATS[one](SAID)), write("h", FORMATS[two](HEARD))
            assert counted(*files) == COUNTS, (one, two)


@pytest.mark.parametrize("kind", FORMATS)
def test_as_windows_saves_it_and_through_a_pipe(kind, tmp_path):
    said, heard = (FORMATS[kind](texts).replace("\n", "\r\n") for texts in (SAID, HEARD))
    (tmp_path / "r").write_bytes(gzip.compress(said.rstrip().encode("utf-16")))
    flags = ["--encoding", "windows-1252", "--json"]
    printed = lmadapt("score", tmp_path / "r", "-", *flags, input=heard.encode("cp1252"))
    assert json.loads(printed.stdout)["wer"] == pytest.approx(100 * 5 / 15)
    assert ("read as" in printed.stderr) == (kind not in ("kaldi", "kaldi, tabs", "trn", "ctm"))


@pytest.mark.parametrize("kind", [kind for kind in WITH_IDS if kind != "ctm"])
def test_ids_pair_in_any_order_and_are_those_of_other_commands(kind, write):
    reference = write("r", WITH_IDS[kind](SAID))
    heard = {f"u{n}": text for n, text in reversed(list(enumerate(HEARD, 1)))}
    assert counted(reference, heard) == COUNTS
    assert read_transcripts(reference) == {f"u{n}": x.split() for n, x in enumerate(SAID, 1)}


def test_folders_of_files(write, tmp_path, caplog):
    for n, (said, heard) in enumerate(zip(SAID, HEARD, strict=True), 1):
        write(f"r/Call {n}.txt", said.replace(" ", "\n", 1))
        write(f"h/Call {n}.mp3.json", WITHOUT_IDS["whisper"]([heard]))
        write(f"ours/Call {n}.txt", f"Call_{n} {heard}")
        write(f"srt/Call {n}.en.srt", SRT([heard]))
    write("r/README.txt", "These are calls.")
    for folder in ("h", "ours", "srt"):
        assert counted(tmp_path / "r", tmp_path / folder) == COUNTS
    assert "passed over README.txt" in caplog.text


@pytest.mark.parametrize("suffix", [".txt", ".srt", ".vtt", ".json", ".ctm"])
@pytest.mark.parametrize("kind", ["lines", "srt", "lhotse"])
def test_what_transcribe_writes(suffix, kind, write, tmp_path):
    words = [
        lm.TimedWord("talk", "1", at, 0.9, x, 1) for at, x in enumerate(" ".join(HEARD).split())
    ]
    write_transcription(lm.Transcription({"talk": words}, {"talk": 20}), tmp_path / f"out{suffix}")
    assert counted(write("talk.ref", FORMATS[kind](SAID)), tmp_path / f"out{suffix}") == COUNTS


def test_segments_against_whole_recordings(write, tmp_path):
    write("d/text", "ann-1 a b\nann-2 e f\nbo-1 c d\nbo-2 g\n")
    write("d/segments", "ann-1 x 0 1\nann-2 x 2 3\nbo-1 x 1 2\nbo-2 y 0 1\n")
    found = lm.align(tmp_path / "d", {"x": "a b c e f no"})
    errors = [(key, each.counts.errors) for key, each in found.items()]
    assert errors == [("ann-1", 0), ("ann-2", 1), ("bo-1", 1), ("bo-2", 1)]
    assert found.missing == ("bo-2",)
    assert lm.align(tmp_path / "d/text", write("y.srt", SRT(["g"]))).by_speaker()["bo"].errors == 2


def test_manifests_that_cut_a_recording_at_other_places(write):
    def manifest(name, *parts):
        rows = [{"audio_filepath": "x.wav", "offset": at, "text": text} for at, text in parts]
        return write(name, "\n".join(map(json.dumps, rows)))

    said, heard = manifest("r", (0, "a b"), (2, "c d")), manifest("h", (3, "no"), (0, "a b c"))
    assert counted(said, heard) == (4, 1, 0, 0)


def test_systems_that_are_cut_differently_compare_by_the_references_cues(write):
    reference = write("r", SRT(["It is twenty", "one miles.", "We sail."]))
    systems = (
        write("a", "It is 21 miles we sail"),
        write("b", SRT(["It is", "21 mile. We", "sail"])),
    )
    found = lm.compare(reference, *systems, normalize="english")
    assert [(x.words, x.errors, x.sentences) for x in found.systems.values()] == [
        (6, 0, 3),
        (6, 1, 3),
    ]
    cues = lm.align(reference, systems[1], normalize="english").values()
    assert [cue.counts.errors for cue in cues] == [0, 1, 0]
    assert lm.score(reference, systems[1], normalize="english", characters=True).errors == 1


def test_what_spreadsheets_add_unseen(write):
    said = write("r.csv", "path,secs,text\nu1.wav,2,the\u00a0cafe\u0301\nTotal,2,\n")
    found = lm.align(said, write("h", "u1 the café\n"))
    assert (found.counts.words, found.counts.errors, found.missing) == (2, 0, ())


def test_a_workbook_and_a_word_document(tmp_path):
    (tmp_path / "r").write_bytes(xlsx({"Calls": [["id", "text"], ["u2", "we sail"], ["u1", "no"]]}))
    assert counted(tmp_path / "r", {"u1": "no", "u2": "we fail"}) == (3, 1, 0, 0)
    (tmp_path / "r").write_bytes(docx(paragraph(run("We sail.")) + paragraph(run("It rains."))))
    assert counted(tmp_path / "r", ["We sail. It pours."]) == (4, 1, 0, 0)


def test_row_numbers_do_not_pair_other_audio(write):
    said = write("r.csv", "id,path,text\n1,a.wav,we sail\n2,b.wav,it rains\n")
    heard = write("h.csv", "id,path,text\n1,b.wav,it rains\n2,a.wav,we sail\n")
    assert counted(said, heard) == (4, 0, 0, 0)


def test_one_file_with_both_sides(write):
    both = write("a.json", '{"audio_filepath": "a.wav", "text": "a b", "pred_text": "a c"}')
    assert counted(both, both) == (2, 1, 0, 0)
    both = write("a.csv", "id,human,machine\nu1,a b,a c d\n")
    assert "--column human" in lmadapt("score", both, both, status=1).stderr
    printed = lmadapt("score", both, both, "--column", "human", "--column", "machine").stdout
    assert "[ 2 / 2, 1 ins" in printed


@pytest.mark.parametrize(
    ("said", "heard", "words", "errors"),
    [
        ("the boat\nwe sail\n", "the boat\nwe fail\n", 4, 1),
        ("Boats sail at dawn.", "Goats sail at dawn.", 4, 1),
        ("Bamber Bridge\nWick\n", "Bumber Bridge\nWeek\n", 3, 2),
        ("boats sail\nships sink\n", "boats sail\nchips sink\n", 4, 1),
        ("yes\nno\nyes\n", "yes\nno\nno\n", 3, 1),
        ("ni3 hao3\nwo3 men5 qu4\n", "ni3 hao3\nwo3 men5 qu3\n", 5, 1),
        ("we sail\n\nit rains\n\n\n", "we sail\nit rains", 4, 0),
        ("we sail\nit rains\n", "we sail\n\n", 4, 2),
        ("we sail at dawn\nit rains\n", "we sail\nat dawn it\nrains\n", 6, 0),
        ("u1 hello (laughs)\n", "u1 hello (coughs)\n", 2, 1),
        ("u1 <b>a</b> **b** 1,2\nu2 <p>c</p> 3,4\n", "u1 <b>a</b> **b**\nu2 <p>c</p> 3,4\n", 5, 1),
        ("a the boat\nb we sail\n", "b we sail\na the goat\n", 4, 1),
        ("good the boat\nno we sail\n", "no we sail\ngood the goat\n", 4, 1),
        ("1 the boat\n2 we sail\n", "1 the boat\n", 4, 2),
        ("yes yes\nno no\n", "yes yes\nno know\n", 2, 1),
        ("intro the boat\noutro we sail\n", "intro the goat\noutro we sail\n", 4, 1),
    ],
)
def test_ids_are_told_from_words(said, heard, words, errors, write):
    found = lm.score(write("r", said), write("h", heard))
    assert (found.words, found.errors) == (words, errors)


@pytest.mark.parametrize(
    ("said", "heard", "message", "pair", "errors"),
    [
        ("we sail at dawn\nit rains\n", "we sail\nat dawn it rains\n", "neighbouring", "whole", 0),
        ("we sail at dawn\nit rains\n", "we sail\nat dawn it rains\n", "neighbouring", "lines", 4),
        ("the boat is red", "meeting the boat is red", "may start with ids", "ids", 0),
        ("the boat is red", "meeting the boat is red", "may start with ids", "lines", 1),
        ("boats sail", "goats sail", "may start with ids", "lines", 1),
        ("u1 a b\nu2 c\n", "s1 a\ns2 b c\n", "No utterance id is on both", "whole", 0),
    ],
)
def test_doubt_is_refused_with_the_flag_that_settles_it(said, heard, message, pair, errors, write):
    files = write("r", said), write("h", heard)
    assert message in (printed := lmadapt("score", *files, status=1).stderr) and "--pair" in printed
    assert lm.score(*files, pair=pair).errors == errors


def test_ordinary_words_as_ids_are_warned_of(write, caplog):
    files = write("r", "boats sail far"), write("h", "boats fail far")
    assert lm.score(*files).words == 2 and "--pair lines" in caplog.text
    assert lm.score(*files, pair="lines").words == 3


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("h", "id,text\nu1,a\nu1,b\n", "h:3: the id 'u1' is also on line 2"),
        ("h", '{"id": "u1", "text": "a"}\n\n{"text": "b"}\n', "h:3: this utterance has no id"),
        ("h", '{"segments": [{"start": 0, "text": 5}]}', "h:1: is JSON, as Whisper writes it, but"),
        ("h", '{"audio_filepath": "a.wav", "duration": 2}', "no field of transcripts"),
        ("h", '<?xml version="1.0"?><a>b</a>', "is XML, which is not read. Save"),
        ("h.srt", "1\nno times\n", "starts with no times"),
        ("h.stm", "x A s 0.0 1.0 IGNORE_TIME_SEGMENT_IN_SCORING\n", "h.stm:1: .* a ctm"),
        ("h.wav", "", "no transcript beside it"),
    ],
)
def test_faults_are_named(name, text, message, write):
    with pytest.raises(lm.InputError, match=message):
        lm.score({"u1": "a"}, write(name, text))


def test_an_stm_keeps_its_alternations_against_subtitles(write):
    said = write("r.stm", "x A ann 0.0 1.0 <o> { a / the } boat\nx B bo 1.0 2.0 we sail\n")
    found = lm.align(said, write("h.srt", SRT(["the boat we", "fail"]))).by_speaker()
    assert {name: each.errors for name, each in found.items()} == {"ann": 0, "bo": 1}


@pytest.mark.parametrize(
    ("heard", "flags", "is_warned"),
    [
        ("Élan takes 21 minutes.", [], True),
        ("élan takes 21 minutes", [], True),
        ("Élan takes 21 minutes.", ["--normalize", "none"], False),
        ("Alan takes 30 minuets.", [], False),
    ],
)
def test_errors_of_writing_style_are_warned_of(heard, flags, is_warned, write):
    files = write("r", "u1 élan takes twenty one minutes"), write("h", f"u1 {heard}")
    assert ("only case, punctuation" in lmadapt("score", *files, *flags).stderr) == is_warned


def test_english_is_jiwer_on_the_whole_recording(write):
    jiwer = pytest.importorskip("jiwer")
    from whisper_normalizer.english import EnglishTextNormalizer

    said = ["Dr. Lee didn't order twenty", "one scans, uh, for", "$5. It's a colour scan."]
    heard = ["doctor Lee did not", "order 21 scams for five", "dollars it is color scan"]
    expected = jiwer.wer(*(EnglishTextNormalizer()(" ".join(side)) for side in (said, heard)))
    segmented = write("h", json.dumps(segments(heard)))
    found = lm.score(write("r", SRT(said)), segmented, normalize="english")
    assert found.wer == pytest.approx(100 * expected) and found.errors == 2


def test_recall_and_precision_of_terms(write):
    said = write("r", SRT(["Change at Bank", "Quay for Looe.", "Not Ayr."]))
    heard = write("h", "change at bank quay for loo not Oban")
    terms = write("terms", "Bank Quay\nLooe\nAyr\nOban\nWick\n")
    found = json.loads(lmadapt("score", said, heard, "--terms", terms, "--json").stdout)["terms"]
    assert (found["recall"], found["precision"]) == pytest.approx((100 / 3, 50))
    assert (found["missed"], found["invented"]) == ({"looe": 1, "ayr": 1}, {"oban": 1})
    printed = lmadapt("score", said, heard, "--terms", terms).stdout
    assert "recall 33.33 [ 1 / 3 ], precision 50.00 [ 1 / 2 ]" in printed


def test_what_subtitles_leave_out_is_said(write, caplog):
    with caplog.at_level(logging.INFO):
        assert lm.score(write("r", SRT(["ANN: we sail [wind]"])), ["we sail"]).errors == 0
    assert "without sounds in brackets or speakers' names" in caplog.text


@pytest.mark.parametrize("lines", [srt_lines, vtt_lines])
def test_words_stay_words_in_the_subtitles_that_we_write(lines, write):
    text = (
        "<b>a</b> --> b\n\n00:09,000 {\\an8}c d\\Ne" if lines is srt_lines else "<b>a &lt; -->\n\nb"
    )
    written = write("out", "\n".join(lines([Cue(0, 1, text), Cue(1, 2, "7")])))
    (words,) = read_transcripts(written).values()
    assert len(words) == len(text.split()) + 1 and "b" in words[0]


def vosk_results(*lists):
    return "".join(
        json.dumps(result, indent=2)
        for texts in lists
        for result in (
            {"partial": ""},
            {
                "alternatives": [
                    {"confidence": 200 - at / 10, "text": x} for at, x in enumerate(texts)
                ]
            },
        )
    )


def test_vosks_alternatives_are_rescored_and_swept_against_whole_recordings(write, tmp_path):
    write("lists/a.json", vosk_results(["we sale", "we sail"], ["it reins", "it rains"], [""]))
    write("lists/b.json", vosk_results(["red boat", "bread boat"]))
    write("said/a.txt", "we sail it rains"), write("said/b.txt", "red boat")
    assert lm.score(tmp_path / "said", lm.best_path(tmp_path / "lists")).errors == 2
    assert lm.oracle(tmp_path / "said", tmp_path / "lists", jobs=1).errors.errors == 0
    model = lm.train(["we sail", "it rains", "red boat"])
    lm.rescore(tmp_path / "lists", tmp_path / "new.jsonl", lm=model)
    assert list(lm.best_path(tmp_path / "new.jsonl")) == ["a-0001", "a-0002", "a-0003", "b"]
    assert counted(tmp_path / "said", tmp_path / "new.jsonl") == (6, 0, 0, 0)
    swept = lm.sweep(tmp_path / "said", tmp_path / "new.jsonl", output=tmp_path / "scores")
    assert swept.errors[swept.best] == lm.ErrorCounts(6, 0, 0, 0, 4, 0)
    lm.convert(tmp_path / "new.jsonl", tmp_path / "vosk.txt", to="vosk")
    assert lm.best_path(tmp_path / "vosk.txt") == lm.best_path(tmp_path / "new.jsonl")


def test_vosks_results_without_alternatives_are_no_lists(write):
    with pytest.raises(lm.InputError, match=r"a.json:1: .*SetMaxAlternatives"):
        lm.best_path(write("a.json", '{"result": [{"conf": 1, "word": "a"}], "text": "a"}'))
