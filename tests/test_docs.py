"""The manual's ``sh`` and ``python`` examples run, and its links lead somewhere."""

import re
import shutil
import sys

import pytest

from lmadapt_asr import Corpus, save_model, train
from lmadapt_asr._internal.files import read_lines, write_lines
from lmadapt_asr.cli import main
from tests.support import REPOSITORY, run_script
from tests.support.speech import REFERENCES, TEXT, make_data

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!http)([^)#]*)#?([^)]*)\)")
COMMAND = re.compile(r"(?:^ *(?:\$ )?|`|\| )lmadapt ([a-z][a-z-]+)([^`|#\n]*)", re.MULTILINE)
KEYS = ["awb-01", "rms-02", "slt-01"]


def name_of(page):
    return page.name


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=name_of)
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


@pytest.mark.parametrize("pattern", [BLOCK, LINK, COMMAND], ids=["examples", "links", "commands"])
def test_the_patterns_find_something_to_check(pattern):
    assert sum(len(pattern.findall(page.read_text())) for page in PAGES) > 10


def test_the_readme_lists_every_page():
    assert all(f"docs/{page.name}" in PAGES[0].read_text() for page in PAGES[1:])
