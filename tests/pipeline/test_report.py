"""The report, as a browser shows it."""

import csv
import os

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from lmadapt_asr import Corpus, InputError, best_path, oracle, perplexity, report, score, train
from lmadapt_asr.data.transcripts import read_transcripts, write_transcripts
from tests.support import REPOSITORY, lmadapt, tool

LATTICES = REPOSITORY / "lattices"
REFERENCE = {"ann-1": "the cat sat", "ann-2": "a dog ran", "bob-1": "the cat ran", "bob-2": ""}
BEFORE = {"ann-1": "the hat sat", "ann-2": "a dog ran", "bob-1": "hat ran", "bob-2": "um"}
AFTER = {"ann-1": "the cat sat", "ann-2": "a fog ran far", "bob-1": "the cat ran", "bob-2": "um"}


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module")
def browser(downloads):
    options = webdriver.ChromeOptions()
    options.binary_location = tool("chromium")
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    for flag in ["--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet)]:
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(tool("chromedriver"))) as driver:
        yield driver


class Page:
    def __init__(self, browser, path):
        self.browser = browser
        browser.get(path.as_uri())

    def one(self, selector):
        return self.browser.find_element("css selector", selector)

    def texts(self, selector):
        """Of what is in view, with single spaces."""
        found = self.browser.execute_script(
            "return [...document.querySelectorAll(arguments[0])]"
            ".filter((node) => node.checkVisibility()).map((node) => node.innerText)",
            selector,
        )
        return [" ".join(text.split()) for text in found]


@pytest.fixture
def show(browser, tmp_path):
    def show(*transcripts, **options):
        report(*transcripts, output=tmp_path / "report.html", **options)
        return Page(browser, tmp_path / "report.html")

    yield show
    assert browser.get_log("browser") == []  # No script error, and nothing else to fetch.


def test_summary_speakers_and_words(show):
    page = show(REFERENCE, BEFORE, AFTER)
    assert page.texts(".figures b") == ["44.44%", "33.33%", "−11.11", "Not significant"]
    assert page.texts("#speakers tbody tr") == ["bob 3 100.0 33.3 −66.7", "ann 6 16.7 33.3 +16.7"]
    assert page.texts("#words tbody tr") == ["cat hat 2", "the nothing 1", "dog fog 1"]
    assert page.texts("#weights, #limits, #models, #problems") == []


def test_alignments_are_side_by_side_sorted_and_searched(show):
    page = show(REFERENCE, BEFORE, AFTER)
    assert page.texts(".id") == ["bob-1", "ann-1", "bob-2", "ann-2"]
    Select(page.one("#order")).select_by_value("worse")
    assert page.texts(".id")[0] == "ann-2"
    columns = page.texts("article:first-child .lines > div")[1:]
    assert columns == ["a a a", "dog dog fog", "ran ran ran", "far"]
    page.one("#changed").click()
    assert "bob-2" not in page.texts(".id")
    page.one("#search").send_keys("HAT")
    assert page.texts(".id") == ["ann-1", "bob-1"]
    page.one("[data-find=dog]").click()
    assert page.texts(".id") == ["ann-2"]


def test_one_system_and_three(show):
    page = show(REFERENCE, {"ann-1": "the hat sat"})
    assert page.texts(".figures b") == ["77.78%", "7", "3"]
    assert "ann-2, bob-1, bob-2" in page.texts("#problems")[0]
    page = show(REFERENCE, BEFORE, AFTER, REFERENCE, names=["old", "new", "perfect"])
    Select(page.one("#system")).select_by_visible_text("perfect")
    assert page.texts(".figures b")[:3] == ["44.44%", "0.00%", "−44.44"]
    assert page.texts("article > p > :last-child")[0] == "errors: 2 → 0"


def test_markup_and_formulas_stay_text(show, downloads):
    odd = ["=1+1", "<script>document.title=1</script>", '"><img/src=x>', "<!--", "{{7*7}}", "&lt;"]
    key = "<b>id</b>"
    names, speakers = [odd[1], "@name"], {key: odd[2]}
    sides = ({key: odd}, {key: ["-x"]}, {key: odd})
    page = show(*sides, style="kaldi", names=names, speakers=speakers, title=odd[1])
    assert page.browser.title == odd[1]
    assert page.texts(".lines > div > :first-child")[1:] == odd
    assert page.texts("#words td:first-child")[:-1] == odd
    assert len(page.browser.find_elements("css selector", "script, img")) == 2
    page.one("#export").click()
    saved = downloads / "alignments.csv"
    WebDriverWait(page.browser, 60).until(lambda _: saved.exists() and saved.stat().st_size)
    heading, row = csv.reader(saved.read_text("utf-8-sig").splitlines())
    assert heading[5] == "'@name"
    assert row == [key, odd[2], "'" + " ".join(odd), "'-x", "6", "'" + " ".join(odd), "0"]


def test_models_and_lattices_add_their_sections(show):
    reference = read_transcripts(LATTICES / "text")
    lines = [" ".join(words) for words in reference.values()]
    old, new = (train(Corpus.from_lines(lines + ["boat"] * n), order=2) for n in (0, 99))
    page = show(reference, best_path(LATTICES), lattices=[LATTICES], lm=new, old_lm=old)
    fit = [f"{perplexity(model, Corpus.from_lines(lines)).perplexity:.1f}" for model in (old, new)]
    assert page.texts("#models b") == fit
    assert page.texts(".chips a")[0] == "boat"
    assert page.texts("#limits b") == [f"{oracle(reference, LATTICES).errors.wer:.2f}%"]
    known = set((LATTICES / "words.txt").read_text().split())
    unknown = sum(word not in known for words in reference.values() for word in words)
    assert page.one(".stack .unknown").get_attribute("title") == str(unknown)
    at_12 = score(reference, best_path(LATTICES, lm_weight=12)).wer
    assert f"{at_12:.2f}% at 12" in page.browser.page_source


def test_5000_utterances_are_drawn_a_page_at_a_time(show):
    random = np.random.default_rng(0)
    words = random.integers(999, size=(5000, 20))
    sides = [np.where(random.random(words.shape) < rate, 0, words) for rate in (0, 0.3, 0.2)]
    page = show(
        *({f"s{n % 50}-{n}": list(map(str, row)) for n, row in enumerate(x)} for x in sides)
    )
    assert page.texts("#matches") == ["5,000 of 5,000 utterances"]
    assert page.browser.execute_script("return document.querySelectorAll('*').length") < 8000
    page.one("#more").click()
    assert len(page.texts(".id")) == 80
    page.one("#search").send_keys("-4999")
    assert page.texts(".id") == ["s49-4999"]


def test_the_command_names_systems_by_their_files_and_spares_its_input(tmp_path):
    files = [tmp_path / f"{name}.txt" for name in ("reference", "before", "after")]
    for file, transcripts in zip(files, (REFERENCE, BEFORE, AFTER), strict=True):
        write_transcripts(file, read_transcripts(transcripts))
    assert '"names":["before","after"]' in lmadapt("report", *files, "-o", "-").stdout
    with pytest.raises(InputError, match="would overwrite"):
        report(*files, output=files[2])
