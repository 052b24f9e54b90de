"""MkDocs hooks: the pages that come from the code, and those that lie outside docs/."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

import lmadapt_asr
from lmadapt_asr.cli import main

REPOSITORY = Path(__file__).parents[1]
OUTSIDE = {"index.md": "README.md", "CONTRIBUTING.md": "CONTRIBUTING.md"}
CODE_SPAN = re.compile(r"`[^`\n]+`")
FROM_ANOTHER_HOST = re.compile(r'(?:\ssrc|<link\s[^>]*href)="((?:https?:)?//[^"]*)')


def commands() -> Iterator[str]:
    root = click.Context(main, info_name="lmadapt", terminal_width=80, **main.context_settings)
    for name, command in main.commands.items():
        if not command.hidden:
            context = click.Context(command, root, name, **command.context_settings)
            yield f"## {name}\n\n```text\n{command.get_help(context)}\n```"


def library() -> Iterator[str]:
    objects = [getattr(lmadapt_asr, name) for name in lmadapt_asr.__all__]
    for heading, wants_classes in ("Functions", False), ("Classes", True):
        yield f"## {heading}"
        for each in objects:
            if inspect.isclass(each) == wants_classes:
                yield f"::: {each.__module__}.{each.__name__}"


GENERATED = {"<!-- commands -->": commands, "<!-- library -->": library}


def on_files(files: Files, config: Any) -> Files:
    for page, source in OUTSIDE.items():
        text = (REPOSITORY / source).read_text("utf-8").replace("](docs/", "](")
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    markdown = markdown.replace("](../CONTRIBUTING.md", "](CONTRIBUTING.md")
    # GitHub wants a table's bars escaped even in code, where Python-Markdown would show that.
    markdown = CODE_SPAN.sub(lambda span: span[0].replace("\\|", "|"), markdown)
    for marker, parts in GENERATED.items():
        if marker in markdown:
            markdown = markdown.replace(marker, "\n\n".join(parts()))
    return markdown


def on_post_page(html: str, page: Any, **_: Any) -> None:
    if found := FROM_ANOTHER_HOST.search(html):
        raise PluginError(f"{page.url} loads {found[1]}. The manual must work with no network.")
