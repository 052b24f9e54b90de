"""The manual's ``sh`` and ``python`` examples run, and it names only what readers have."""

import re
import shlex
import shutil
import sys
import tomllib

import pytest

from lmadapt_asr import Corpus, save_model, score, train
from lmadapt_asr._internal.files import read_lines, write_lines
from lmadapt_asr.cli import main
from tests.support import REPOSITORY, run_script
from tests.support.speech import REFERENCES, TEXT, make_data

README, TUTORIAL = REPOSITORY / "README.md", REPOSITORY / "docs/tutorial.md"
DOCS = sorted((REPOSITORY / "docs").glob("*.md"))
PAGES = [README, REPOSITORY / "CONTRIBUTING.md", *DOCS]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!http)([^)#]*)#?([^)]*)\)")
COMMAND = re.compile(r"(?:^ *(?:\$ )?|`|\| )lmadapt ([a-z][a-z-]+)([^`|#\n]*)", re.MULTILINE)
SCRIPT = re.compile(r"(recipes/[\w/-]+\.(?:py|sh))([^`|#\n]*)")
KEYS = ["awb-01", "rms-02", "slt-01"]


def name_of(page):
    return page.name


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p != TUTORIAL and BLOCK.search(p.read_text())], ids=name_of
)
def test_examples_run_in_order(page, tmp_path):
    shutil.copytree(REPOSITORY / "lattices", tmp_path / "lattices")
    shutil.copy(TEXT, tmp_path / "domain.txt")
    words = [line.split()[0] for line in read_lines(tmp_path / "lattices/words.txt")][2:-3]
    background = train(Corpus.from_lines([*words, *list(read_lines(TEXT))[::5]]))
    save_model(background, tmp_path / "background.arpa.gz")
    write_lines(tmp_path / "dev.txt", (" ".join(w) for k, w in REFERENCES.items() if k not in KEYS))
    make_data(tmp_path / "data", KEYS)
    for language, code in BLOCK.findall(page.read_text()):
        shell = ("bash", "-euo", "pipefail") if language == "sh" else (sys.executable,)
        run_script(*shell, "-c", code, cwd=tmp_path)


def test_the_tutorial_needs_only_the_repository_and_shows_a_gain(tmp_path):
    for folder in "lattices", "lmadapt_asr/sample":
        shutil.copytree(REPOSITORY / folder, tmp_path / folder)
    steps = [
        code if language == "sh" else shlex.join([sys.executable, "-c", code])
        for language, code in BLOCK.findall(TUTORIAL.read_text())
    ]
    output = run_script("bash", "-euo", "pipefail", "-c", "\n".join(steps), cwd=tmp_path).stdout
    work = tmp_path / "exp/tutorial"
    before, after = (score(work / "lattices/text", work / x) for x in ("before.txt", "after.txt"))
    assert after.wer < before.wer
    said, misheard = map(int, re.findall(r"(?m)^\w+ the main \w+\. (\d+)$", output))
    assert said < misheard


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for file, anchor in LINK.findall(page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_commands_that_cannot_be_run_here_have_real_flags(page):
    text = page.read_text().replace("\\\n", " ")
    for name, rest in COMMAND.findall(text):
        options = main.commands[name].params
        flags = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
        assert set(re.findall(r" (--[a-z-]+)", rest)) <= flags | {"--help"}, name


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_recipes_exist_and_have_their_flags(page):
    for name, rest in SCRIPT.findall(page.read_text().replace("\\\n", " ")):
        script = REPOSITORY / name
        source = "".join(p.read_text() for p in (script, *script.parent.glob("common.py")))
        for flag in re.findall(r" --([a-z-]+)", rest):
            # Some scripts make their flags in a loop over names.
            assert re.search(rf'(--|"){flag}\b', source), (name, flag)


@pytest.mark.parametrize(
    "pattern", [BLOCK, LINK, COMMAND, SCRIPT], ids=["examples", "links", "commands", "recipes"]
)
def test_the_patterns_find_something_to_check(pattern):
    assert sum(len(pattern.findall(page.read_text())) for page in PAGES) > 10


def test_the_readme_lists_every_page():
    assert [page.name for page in DOCS if f"(docs/{page.name})" not in README.read_text()] == []


def test_the_error_rates_in_the_readme_are_those_of_the_pages():
    rate = re.compile(r"(?<![\d.])\d{2,3}\.\d\d?(?!\d)")
    headlines = set(rate.findall(README.read_text()))
    pages = (REPOSITORY / f"docs/{name}.md" for name in ("whisper", "results", "neural"))
    assert headlines and headlines <= {x for page in pages for x in rate.findall(page.read_text())}


def test_only_contributors_are_told_of_the_reference_data():
    recipes = (p for p in (REPOSITORY / "recipes").rglob("*") if p.suffix in (".py", ".sh", ".md"))
    mention = re.compile(r"\.\./shared|\bshared/")
    assert [p.name for p in (README, *DOCS, *recipes) if mention.search(p.read_text())] == []


def test_extras_exist_and_are_installed_from_the_clone():
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
    text = "".join(page.read_text() for page in PAGES)
    extras = {
        x for names in re.findall(r"pip install '[./]+\[(.+?)\]", text) for x in names.split(",")
    }
    assert extras and extras <= set(project["optional-dependencies"])
    assert not re.search(r"pip install '?lmadapt", text)
