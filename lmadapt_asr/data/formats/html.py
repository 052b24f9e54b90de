"""Web pages: their paragraphs, headings, items and cells, without code or page furniture."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from html.parser import HTMLParser
from typing import NamedTuple

from lmadapt_asr.data.formats.paragraphs import said_in
from lmadapt_asr.data.formats.source import Format, Record, Source
from lmadapt_asr.errors import InputError


def _names(names: str) -> frozenset[str]:
    return frozenset(names.split())


_HEADINGS = _names("h1 h2 h3 h4 h5 h6")
_BLOCKS = _HEADINGS | _names(
    """address article aside blockquote body caption center dd details div dl dt fieldset figcaption
    figure footer form header hr html li main nav ol p pre section summary table td th tr ul"""
)
_VOID = _names("area base br col embed hr img input link meta param source track wbr")
_ENDED_BY_THE_NEXT = _names("p li dd dt td th tr option")
_NOT_SAID = _names(
    """script style title noscript template svg math iframe object canvas audio video pre code samp
    nav footer aside menu dialog button select textarea label rt rp del"""
)
_CONTENT = ("main", "article")
_FURNITURE_ROLES = _names("navigation banner contentinfo search complementary menu dialog")
_FURNITURE_NAME = re.compile(
    r"(?:(?:site|page|main|top|global)[-_]?)?(?:nav|navbar|navigation|footer|sidebar)"
    r"|breadcrumbs?|cookies?[-_]?(?:banner|notice|consent|bar)|toc|headerlink|sr-only|skip-link"
    r"|mw-editsection|reference|visually-?hidden|screen-reader-text|modal|advert(?:isement)?"
    r"|share(?:daddy|-buttons|-tools)?|social(?:-share|-links)?|related-(?:posts|articles)"
)
_HIDDEN = re.compile(r"display\s*:\s*none|visibility\s*:\s*hidden")
_LIST_OF_LINKS = 0.8
"""Where links are this share of a page's text, they are its content, such as a list of products."""
_SENTENCE_END = re.compile(r"[.?!。！？][\"'”’»)]*\s*$")

DOCUMENT = re.compile(
    r"(?is)(?:<\?xml[^>]*>\s*|<!--(?:(?!-->).)*-->\s*)*"
    r"<(?:!doctype\s+html|(?:html|head|body)[\s>]|meta\s)"
)
_TAG = re.compile(
    r"(?i)</(?:p|div|span|a|li|[uo]l|h[1-6]|t[dr]|em|strong|script|style|section|[bi])>|<br ?/?>"
    r"|<(?:p|div|span|a|img)\s+\w+="
)
_STARTS_WITH_TAG = re.compile(rf"(?i)<(?:{'|'.join(_BLOCKS)}|script|style|span|a|title|!--)[\s>]")


def _recognises(source: Source) -> bool:
    head = source.head
    if "<" not in head:
        return False
    if DOCUMENT.match(head):
        return True
    tags = len(_TAG.findall(head))
    if source.suffix in (".html", ".htm", ".xhtml"):
        return tags > 0 or _STARTS_WITH_TAG.match(head) is not None
    if head.startswith("<?xml"):
        return False
    is_dense = tags >= max(3, head.count("\n") / 2) and not head.startswith("<")
    return is_dense or (tags > 0 and _STARTS_WITH_TAG.match(head) is not None)


class _Paragraph(NamedTuple):
    text: str
    links: str
    """The links that follow its last sentence, or that are all there is."""


class _Page(HTMLParser):
    """It expands only HTML's own character references, and fetches nothing."""

    def __init__(self) -> None:
        super().__init__()
        self.blocks: list[_Paragraph] = []
        self._open: list[str] = []
        self._counts = Counter[str]()
        self._skipped_from: int | None = None
        self._pieces: list[tuple[str, bool]] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in _ENDED_BY_THE_NEXT and self._open[-1:] == [tag]:
            self.handle_endtag(tag)
        if self._skipped_from is None and tag in _BLOCKS:
            self.end_block()
        if self._skipped_from is None and tag == "br":
            self._pieces.append(("\n", False))
        if tag in _VOID:
            return
        if self._skipped_from is None and self._is_unsaid(tag, dict(attrs)):
            self._skipped_from = len(self._open)
        # An anchor without an address is no link.
        self._open.append("span" if tag == "a" and "href" not in dict(attrs) else tag)
        self._counts[self._open[-1]] += 1

    def handle_endtag(self, tag: str) -> None:
        while self._counts[tag]:
            if self._open[-1] in _BLOCKS and self._skipped_from is None:
                self.end_block()
            self._counts[closed := self._open.pop()] -= 1
            if self._skipped_from == len(self._open):
                self._skipped_from = None
            if closed == tag:
                break

    def handle_data(self, data: str) -> None:
        if self._skipped_from is None:
            is_link = self._counts["a"] > 0 and not any(map(self._counts.get, _HEADINGS))
            self._pieces.append((data.replace("\n", " "), is_link))

    def parse_marked_section(self, i: int, report: bool = True) -> int:
        """As browsers do; the parser's own way fails an assertion on ``<![unknown``."""
        return self.parse_bogus_comment(i)

    def _is_unsaid(self, tag: str, attributes: dict[str, str | None]) -> bool:
        if tag in _NOT_SAID or (tag == "header" and not any(map(self._counts.get, _CONTENT))):
            return True
        if tag in ("html", "body", *_CONTENT):
            return False
        names = f"{attributes.get('class') or ''} {attributes.get('id') or ''}".lower().split()
        return (
            "hidden" in attributes
            or attributes.get("aria-hidden") == "true"
            or attributes.get("role") in _FURNITURE_ROLES
            or _HIDDEN.search(attributes.get("style") or "") is not None
            or (tag != "section" and any(map(_FURNITURE_NAME.fullmatch, names)))
        )

    def end_block(self) -> None:
        pieces, self._pieces = self._pieces, []
        worded = [at for at, (text, _) in enumerate(pieces) if any(map(str.isalnum, text))]
        if not worded:
            return
        end = max((at + 1 for at in worded if not pieces[at][1]), default=0)
        text, rest = ("".join(text for text, _ in part) for part in (pieces[:end], pieces[end:]))
        is_apart = end <= worded[-1] and not _SENTENCE_END.search(rest[-10:])
        if is_apart and (not text or _SENTENCE_END.search(text[-10:])):
            self.blocks.append(_Paragraph(text, rest))
        else:
            self.blocks.append(_Paragraph(text + rest, ""))


def page_records(source: Source, markup: Iterable[str]) -> Iterator[Record]:
    """The blocks of text in the HTML that comes in these parts."""
    page = _Page()
    for part in markup:
        page.feed(part)
    # This flushes the last text. `close` would too, but takes quadratic time over unended tags.
    page.feed("<br>")
    if page.rawdata:
        remedy = "Close it, or save the text alone."
        raise InputError(source.path, "a tag, comment or script does not end", remedy)
    page.end_block()
    text_size, links_size = (sum(len(block[at]) for block in page.blocks) for at in (0, 1))
    keeps_links = links_size > _LIST_OF_LINKS * (text_size + links_size)
    source.notes.append("without code, addresses and navigation")
    yield from said_in(source, (each.text + each.links * keeps_links for each in page.blocks))


FORMAT = Format(
    "HTML", _recognises, lambda source: page_records(source, map(bytes.decode, source.blocks()))
)
