"""The data recipes, on model-written stand-ins in each source's layout. Nothing is downloaded."""

import csv
import json
import runpy
import subprocess
import sys
import tarfile

import numpy as np
import pytest
import soundfile

import lmadapt_asr as lm
from lmadapt_asr._internal.files import read_lines, write_lines
from lmadapt_asr.data.data_dir import read_data_dir
from tests.support import REPOSITORY, tool

RECIPES = REPOSITORY / "recipes/data"
THINGS = ["jib", "mast", "keel", "helm"]


@pytest.fixture
def script(monkeypatch):
    """The names in prepare.py. Its neighbours are forgotten afterwards, and may not fetch."""
    monkeypatch.syspath_prepend(RECIPES)
    yield runpy.run_path(str(RECIPES / "prepare.py"))
    for path in RECIPES.glob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.fixture
def downloads(script):
    return sys.modules["downloads"]


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "downloads"


@pytest.fixture
def prepare(script, downloads, tmp_path, monkeypatch):
    def no_network(folder, url):
        pytest.fail(f"{folder} has no stand-in")

    def prepare(*names):
        monkeypatch.setattr(sys, "argv", ["prepare.py", *names, "-o", str(tmp_path)])
        script["main"]()
        return tmp_path

    monkeypatch.setattr(downloads, "_renamed_when_whole", no_network)
    return prepare


def write_table(path, header, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as table:
        csv.writer(table).writerows([header, *rows])


def write_audio(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.sin(np.arange(8820 * 2) / 9).reshape(-1, 2) / 4, 44100)


def write_call(cache, year, name, thing):
    rows = ["The|0||||", f"{thing}|0||||", "<inaudible>|0||||", "rose|0||||", "5%|0|||.|"]
    path = cache / f"speech-datasets/earnings{year}/transcripts/nlp_references/{name}.nlp"
    write_lines(path, ["token|speaker|ts|endTs|punctuation|case", *rows, "Thanks|1||||"])


def references(folder):
    return {key: " ".join(words) for key, words in read_data_dir(folder).references.items()}


def documents(path):
    return "\n".join(read_lines(path)).split("\n\n")


def all_parts(folder):
    """The documents of train, dev and test, none of which may be empty."""
    parts = [documents(folder / f"{part}.txt.xz") for part in ("train", "dev", "test")]
    assert all(part != [""] for part in parts)
    return sorted(document for part in parts for document in part)


def test_medical_text_holds_no_spoken_prompt(prepare, cache):
    source = cache / "Medical_Speech_Transcription"
    rows = [
        ("44142156", "a.wav", "My knee hurts."),
        ("44197979", "b.wav", "I feel cold, and weak"),
        ("1", "absent.wav", "my knee  hurts"),
        ("1", "absent too.wav", "My ear rings."),
    ]
    write_table(source / "overview-of-recordings.csv", ["speaker_id", "file_name", "phrase"], rows)
    for name in "ab":
        write_audio(source / f"train/{name}.wav")
    folder = prepare("medical") / "domains/medical"
    assert references(folder / "dev") == {"a": "My knee hurts."}
    assert references(folder / "test") == {"b": "I feel cold, and weak"}
    assert list(read_lines(folder / "domain.txt")) == ["My ear rings."]
    sound = soundfile.info(folder / "test/flac/b.flac")
    assert (sound.samplerate, sound.channels, sound.frames) == (16000, 1, 3200)


def test_the_text_of_the_earnings_call_leaves_that_call_out(prepare, cache):
    source = cache / "ai-talent-hub-itmo-speech-course/assignments/assignment2/data/earnings22_test"
    rows = [(f"data/earnings22_test/s{n}.wav", thing) for n, thing in enumerate(THINGS)]
    write_table(source / "manifest.csv", ["path", "text"], rows)
    for n in range(4):
        write_audio(source / f"s{n}.wav")
    write_call(cache, 22, "4483589", "jib")
    write_call(cache, 22, "1", "mast")
    folder = prepare("earnings-call") / "domains/earnings"
    assert references(folder / "dev") == {"s0": "jib", "s3": "helm"}
    assert references(folder / "test") == {"s1": "mast", "s2": "keel"}
    assert list(read_lines(folder / "domain.txt.xz")) == ["The mast rose 5%.", "Thanks"]


def test_stations_are_the_destinations(prepare, cache):
    names = ["Ayr ", "Oban", "Newton (Lanarkshire)", "Perth"]
    rows = [(f"000{n}", name, "Destination", f"000{n}.mp3") for n, name in enumerate(names)]
    rows.append(("0009", "We are sorry", "Apology", "0009.mp3"))
    header = ["File", "Transcription", "Category", "mp3 file"]
    write_table(cache / "scotrail-datasette/announcements.csv", header, rows)
    for row in rows:
        write_audio(cache / "scotrail-announcements-june-2022/announcements" / row[-1])
    folder = prepare("stations") / "domains/stations"
    assert references(folder / "dev") == {"0000": "Ayr"}
    assert references(folder / "test") == {"0003": "Perth"}
    assert list(read_lines(folder / "domain.txt")) == ["Ayr", "Oban", "Perth"]


def test_librispeech_gives_speech_and_books(prepare, script, cache):
    def write_chapter(subset, chapter):
        folder = cache / subset / "LibriSpeech" / subset / chapter.replace("-", "/")
        write_lines(folder / f"{chapter}.trans.txt", [f"{chapter}-0000 IT'S {subset[:3].upper()}"])
        write_audio(folder / f"{chapter}-0000.flac")

    chapters = script["librispeech"].CHAPTERS
    for chapter in *chapters["dev"], *chapters["test"], "1-2":
        write_chapter("dev-clean", chapter)
    write_chapter("test-clean", "3-4")
    write_chapter("train-clean-5", "5-6")
    output = prepare("audio", "books")
    for part, own in chapters.items():
        assert references(output / "audio" / part) == {f"{x}-0000": "it's dev" for x in own}
    assert sorted(documents(output / "text/books/train.txt.xz")) == ["it's tes", "it's tra"]


def test_espnet_lists_are_in_order_of_rank(prepare, cache):
    source = cache / "ASR_LLM_Rescoring"
    for subset in "dev_other", "test_other":
        write_lines(source / f"ground_truth/{subset}/text", ["u1 A JIB"])
        for rank in 1, 2, 10:
            folder = source / f"inference/{subset}/logdir/output.1/{rank}best_recog"
            write_lines(folder / "text", [f"u1 RANK  {rank}"])
            write_lines(folder / "score", [f"u1 tensor(-{rank}.5)"])
    (line,) = read_lines(prepare("nbest") / "nbest/test_other.jsonl.gz")
    hypotheses = [{"text": f"RANK {rank}", "score": -rank - 0.5} for rank in (1, 2, 10)]
    assert json.loads(line) == {"id": "u1", "ref": "A JIB", "hyps": hypotheses}


def test_the_background_is_a_trigram_of_the_first_part_of_wikipedia(prepare, cache):
    lines = []
    for thing in THINGS:
        text = f"The {thing} is 2 zzyqx long. It is old."
        lines += [f'<doc id="1" title="{thing}">', thing, "", text, "History.", "</doc>"]
    write_lines(cache / "02807_Project/Data/Dataset1/AA/wiki_00", lines)
    output = prepare("background")
    parts = [documents(output / f"text/wikipedia/part{n}.txt.xz") for n in (1, 2, 3, 4)]
    assert sorted(parts) == sorted([f"the {x} is two zzyqx long\nit is old"] for x in THINGS)
    words = lm.load_model(output / "kaldi/background.arpa.gz").vocabulary.words
    assert "zzyqx" not in words
    assert {*words} & {*THINGS} == {parts[0][0].split()[1]}


def test_conversations_lose_their_speakers_and_tags(prepare, cache):
    for part in "train", "val", "test":
        path = cache / f"Switchboard-Corpus/swda_data/{part}/2121.txt"
        write_lines(path, ["A|Okay, uh,|o", f"B|Is it {part}?|qy"])
    visits = [(f"[doctor] hi , dr. lee . a {x} ?\n[patient] i do n't know .", "") for x in THINGS]
    write_table(cache / "aci-bench/data/challenge_data/train.csv", ["dialogue", "note"], visits)
    write_table(cache / "aci-bench/data/challenge_data/train_metadata.csv", ["id"], [[1]])
    for index, thing in enumerate(THINGS):
        write_call(cache, 21 + index % 2, thing, thing)
    text = prepare("switchboard", "clinic", "earnings") / "text"
    assert documents(text / "switchboard/dev.txt.xz") == ["okay uh\nis it val"]
    things = sorted(THINGS)
    assert all_parts(text / "clinic") == [f"hi dr lee\na {x}\ni don't know" for x in things]
    assert all_parts(text / "earnings") == [f"the {x} rose five percent\nthanks" for x in things]


def test_news_is_parted_by_topic_and_holds_no_story_twice(prepare, cache):
    stories = [
        f"<REUTERS><TOPICS><D>{topic}</D></TOPICS><TEXT><TITLE>NEWS</TITLE><BODY>The {thing} of\n"
        f"{topic} &lt;ABC> rose.\n    It fell.\n Reuter\n&#3;</BODY></TEXT></REUTERS>"
        for topic in ("crude", "grain")
        for thing in THINGS * 2
    ]
    write_lines(cache / "reuters21578/reut2-000.sgm", [*stories, "<REUTERS></REUTERS>"])
    text = prepare("news") / "text"
    for name, topic in ("news-oil", "crude"), ("news", "grain"):
        expected = [f"the {thing} of {topic} rose\nit fell" for thing in sorted(THINGS)]
        assert all_parts(text / name) == expected


def test_estonian_is_the_text_of_the_treebanks(prepare, cache):
    lines = ["# newdoc id = 1", "# text = Öö on pime.", "1\tÖö\töö\tNOUN", ""] * 2
    write_lines(cache / "UD_Estonian-EDT/et_edt-ud-train.conllu", lines)
    for part in "train", "dev", "test":
        write_lines(cache / f"UD_Estonian-EWT/et_ewt-ud-{part}.conllu", lines)
    folder = prepare("estonian") / "text/estonian"
    assert [documents(path) for path in folder.glob("*.xz")] == [["öö on pime"] * 2] * 4


def test_an_empty_download_is_named(prepare, cache):
    (cache / "reuters21578").mkdir(parents=True)
    with pytest.raises(SystemExit, match=r"reuters21578: has no reut2-\*\.sgm\. Remove it"):
        prepare("news")


def test_a_repository_gives_the_named_paths_at_the_named_commit(downloads, tmp_path, cache):
    def git(*arguments):
        command = [tool("git"), "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        return subprocess.check_output([*command, *arguments], cwd=origin, text=True).strip()

    origin = tmp_path / "corpus"
    for name in "text/a.txt", "audio/a.wav":
        write_lines(origin / name, ["old"])
    git("init", "--quiet")
    git("add", ".")
    git("commit", "--quiet", "-m", "Old")
    commit = git("rev-parse", "HEAD")
    write_lines(origin / "text/a.txt", ["new"])
    git("commit", "--quiet", "-am", "New")
    folder = downloads.Repository(origin.as_uri(), commit, ("text",)).fetch(cache)
    assert (folder / "text/a.txt").read_text() == "old\n"
    assert not (folder / "audio").exists()


def test_a_broken_download_leaves_nothing_and_a_whole_one_is_kept(downloads, tmp_path, cache):
    (tmp_path / "a.bin").write_bytes(content := np.random.default_rng(0).bytes(50_000))
    with tarfile.open(path := tmp_path / "corpus.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "a.bin", "inner/a.bin")
    source, whole = downloads.Tarball(path.as_uri()), path.read_bytes()
    path.write_bytes(whole[:30_000])
    with pytest.raises(lm.LmadaptError, match="Could not fetch"):
        source.fetch(cache)
    assert list(cache.iterdir()) == []
    path.write_bytes(whole)
    source.fetch(cache)
    path.unlink()
    assert (source.fetch(cache) / "inner/a.bin").read_bytes() == content


def test_the_data_page_lists_every_recipe(script):
    page = (REPOSITORY / "docs/data.md").read_text()
    assert [name for name in script["RECIPES"] if f"| `{name}`" not in page] == []
