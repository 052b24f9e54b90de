"""Word, PDF, slides and spreadsheets give the sentences that plain text would, within limits."""

import gzip
import logging
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmadapt_asr as lm
from lmadapt_asr import InputError
from lmadapt_asr.data.domain_text import read_domain_text
from tests.support import SAMPLES, lmadapt
from tests.support import documents as made
from tests.support.documents import column, docx, paragraph, pdf, run, shown, xlsx

SAID = ["The boat is red.", 'We sail at dawn, says "Ann".', "Ease the café's main sheet!"]
WORDS = ["the boat is red", "we sail at dawn says ann", "ease the café's main sheet"]
ROWS = [["Ship's log"], [], ["id", "text"], *map(list, enumerate(SAID, 1))]
FILES = {
    "a Word document": docx("".join(map(paragraph, SAID))),
    "PowerPoint slides": made.pptx(SAID),
    "OpenDocument text": made.open_document("text", "".join(f"<t:p>{x}</t:p>" for x in SAID)),
    "an Excel workbook, the column text": xlsx({"Log": ROWS}),
    "an Excel workbook.": xlsx({"Log": [["", line] for line in SAID]}),
    "an Excel workbook": (SAMPLES / "log.xls").read_bytes(),
    "an OpenDocument spreadsheet": made.ods(ROWS),
    "PDF": pdf(column(SAID)),
}
PICTURE = b"100 0 0 100 0 0 cm BI /W 1 /H 1 /BPC 8 /CS /G ID x EI"
COMPOUND = b"\xd0\xcf\x11\xe0" + bytes(60)


@pytest.fixture
def read(tmp_path):
    def sentences(content, words=None):
        (tmp_path / "file").write_bytes(content)
        return read_domain_text(tmp_path / "file", words and lm.Vocabulary(words.split())).lines()

    return sentences


@pytest.mark.parametrize("kind", FILES)
def test_every_document_gives_the_words_and_says_what_it_was(kind, read, caplog):
    with caplog.at_level(logging.INFO):
        assert read(FILES[kind]) == WORDS
    assert f"read as {kind}" in caplog.messages[0]


def test_a_folder_of_them_gives_the_model_of_plain_text(tmp_path):
    for n, content in enumerate(FILES.values()):
        (tmp_path / str(n)).write_bytes(gzip.compress(content) if n % 2 else content)
    (tmp_path / "old.doc").write_bytes(COMPOUND + "WordDocument\0".encode("utf-16-le"))
    found = lmadapt("train", tmp_path, "-o", "-", "-j", 1)
    plain = lmadapt("train", "-", "-o", "-", "-j", 1, input="\n".join(WORDS * len(FILES)))
    assert found.stdout == plain.stdout
    assert "old.doc: is in the old format of Word. Save it as .docx" in found.stderr


def test_a_document_on_standard_input():
    result = lmadapt("train", "-", "--order", 1, "-o", "-", input=FILES["a Word document"])
    assert "\tcafé's" in result.stdout


def test_word_gives_the_text_as_it_now_reads(read):
    box = f"<w:txbxContent>{paragraph('A box.')}</w:txbxContent>"
    body = [
        paragraph("Sails 3", style="Verzeichnis1"),
        '<w:sdt><w:sdtPr><w:docPartObj><w:docPartGallery w:val="Table of Contents"/>'
        f"</w:docPartObj></w:sdtPr><w:sdtContent>{paragraph('Contents')}</w:sdtContent></w:sdt>",
        paragraph(
            *("The bo", "at is ", "<w:del><w:r><w:delText>blue</w:delText></w:r></w:del>"),
            *(f"<w:ins>{run('red')}</w:ins><w:moveFrom>{run(' and old')}</w:moveFrom>", "."),
            run("12", '<w:vertAlign w:val="superscript"/>') + run(" Secret.", "<w:vanish/>"),
        ),
        f"<w:p><w:pPr><w:rPr><w:del/></w:rPr></w:pPr>{run('We sail ')}</w:p>",
        paragraph("at dawn", "<w:r><w:instrText>PAGE</w:instrText><w:tab/></w:r>", "www.a.org."),
        paragraph(f"<w:r><m:Choice>{box}</m:Choice><m:Fallback>{box}</m:Fallback></w:r>"),
        paragraph(run("x = f(y)", '<w:rFonts w:ascii="Consolas"/>')),
        f"<w:tbl><w:tr><w:tc>{paragraph('Jib')}</w:tc><w:tc>{paragraph('3.50')}</w:tc></w:tr>"
        f"<w:tr><w:trPr><w:del/></w:trPr><w:tc>{paragraph('Gone')}</w:tc></w:tr></w:tbl>",
    ]
    others = {
        "styles": '<w:style w:styleId="Verzeichnis1"><w:name w:val="toc 1"/></w:style>',
        "header": paragraph("Acme"),
        "comments": paragraph("Check this."),
        "footnotes": paragraph("A note."),
    }
    expected = ["the boat is red", "we sail at dawn", "a box", "jib", "a note"]
    assert read(docx("".join(body), **others)) == expected


def test_a_transcript_in_a_typewriter_font_is_no_code(read):
    typed = (paragraph(run(line, '<w:rFonts w:ascii="Courier New"/>')) for line in SAID)
    assert read(docx("".join(typed))) == WORDS


@pytest.mark.parametrize(
    "turn",
    [
        "Ann Lee   0:{n}3\n{text}",
        "0:0:{n}.0 --> 0:0:{n}.510\nAnn Lee\n{text}",
        "[0:{n}3] Ann: {text}",
    ],
)
def test_meetings_lose_their_times_and_speakers(turn, read):
    lines = "\n".join(turn.format(n=n, text=text) for n, text in enumerate(SAID)).split("\n")
    assert read(docx("".join(map(paragraph, lines)))) == WORDS


def test_open_document_text_as_it_now_reads(read):
    body = """<t:tracked-changes><t:deletion><t:p>Gone.</t:p></t:deletion></t:tracked-changes>
    <t:table-of-content><t:p>Sails</t:p></t:table-of-content>
    <t:p t:style-name="Preformatted_20_Text">x = f(y)</t:p>
    <t:h>The<t:s t:c="3"/><t:span>bo</t:span>at<t:note><t:note-citation>1</t:note-citation>
    <t:p>A note.</t:p></t:note> is<o:annotation><t:p>Sure?</t:p></o:annotation> red.</t:h>"""
    assert read(made.open_document("text", body)) == ["the boat is red", "a note"]


def test_a_workbook_of_several_sheets(read, caplog):
    faq = [["question", "answer"], ["is it red", "it is\nred"], ["who sails", 'we "sail"']]
    book = xlsx({"About": [["Exported today"]], "Log": ROWS, ".Old": ROWS, "FAQ": faq})
    with pytest.raises(InputError, match=r"the sheet 'FAQ' has several .* --column question"):
        read(xlsx({"Terms": [["jib"]], "FAQ": faq}))
    assert read(xlsx({"Fore": [["jib"]], "Sums": [[1, 2]], "Aft": [["keel"]]})) == ["jib", "keel"]
    with lm.use_columns("answer"):
        assert read(book) == ["it is", "red", "we sail"]
    with caplog.at_level(logging.INFO):
        assert read(book) == WORDS
    assert "not the sheets About, FAQ, .Old (hidden)" in caplog.text
    with lm.use_columns("reply"), pytest.raises(InputError, match="no column called 'reply'"):
        read(book)


def test_a_sheet_of_terms(read):
    assert read(xlsx({"Terms": [["jib"], ["b12"], [7], ["fore stay"]]})) == [
        "jib",
        "b12",
        "fore stay",
    ]
    assert read(made.ods([["jib"]], repeats=2)) == ["jib", "jib"]


LEFT = [
    "The \x01rst boat of the international fleet",
    "came in at noon, and the other inter-",
    "national crews met it on the quay with",
]
RIGHT = ["flags. It was a well-known boat, and a well-", "known crew. They all went up to see the"]
STORY = [
    "the first boat of the international fleet came in at noon and the other international crews "
    "met it on the quay with flags",
    "it was a well known boat and a well known crew",
    "they all went up to see the dutch mayor",
]


@pytest.mark.parametrize("is_across", [False, True], ids=["by column", "by row"])
def test_a_pdf_is_read_down_its_columns_without_furniture(is_across, read):
    def page(number, lines):
        return [shown("Harbour News", y=750), *lines, shown(f"Page {number} of 3", 280, 40)]

    entries = [
        f"{title} . . . . . . . . {n}" for n, title in enumerate(["Boats", "Crews", "Ports"])
    ]
    left, right = column(LEFT), column(RIGHT, x=320)
    body = [left[0], right[0], left[1], right[1], left[2]] if is_across else left + right
    code = shown("print(x)", y=500, font="Courier")
    last = [shown("Dutch mayor.", y=650), code]
    assert read(pdf(page(1, column(["Contents", *entries])), page(2, body), page(3, last))) == STORY


def test_a_list_in_a_pdf_keeps_its_lines(read):
    names = ["Oban", "Kyle of Lochalsh and the Isle of Skye", "Ayr", "Wick"]
    assert read(pdf(column(names))) == names


def test_a_doubtful_hyphen_is_left_to_the_vocabulary(read):
    page = column(["The whole of the crew went to the har-", "bour at noon."])
    expected = "the whole of the crew went to the harbour at noon"
    assert read(pdf(page), expected) == [expected]


def test_scanned_pages_are_counted(read, caplog):
    assert read(pdf(column(SAID), [PICTURE])) == WORDS
    assert "1 of its 2 pages are pictures" in caplog.text


LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
PASSWORD = f"/Encrypt<</Filter/Standard/V 1/R 2/P -4/O<{'1' * 64}>/U<{'2' * 64}>>>/ID[<01><01>]"
REFUSED = {
    "scanned.* OCR": lambda: pdf([PICTURE]),
    "is encrypted. Save a copy": lambda: pdf(column(SAID), trailer=PASSWORD),
    "damaged PDF": lambda: FILES["PDF"][:100],
    "is encrypted": lambda: COMPOUND + "EncryptedPackage\0".encode("utf-16-le"),
    "no password": lambda: made.open_document(
        "text", "", **{"META-INF/manifest.xml": "<m:encryption-data/>"}
    ),
    "damaged Excel": lambda: FILES["an Excel workbook"][:-200],
    "damaged zip": lambda: FILES["a Word document"][:-30],
    "is a zip archive": lambda: made.zipped({"a.txt": "a boat"}),
    "damaged .word/document.xml": lambda: docx("<w:p>"),
    "declares a document type": lambda: docx(
        paragraph("<w:t>&e9;</w:t>"), f'<!DOCTYPE d [<!ENTITY e0 "ha">{LAUGHS}]>'
    ),
    "document type in word/": lambda: docx(
        paragraph("<w:t>&e;</w:t>"), '<!DOCTYPE d [<!ENTITY e SYSTEM "secret.txt">]>'
    ),
    "too deeply nested": lambda: docx("<w:sdt>" * 500 + "</w:sdt>" * 500),
    "too large": lambda: docx(f'<w:p a="{"a" * 5_000_000}"/>'),
    "unpacks to more than 32 MiB": lambda: docx(" " * (33 << 20)),
    "unpacks to more": lambda: xlsx({"Log": [["a boat " * 100_000]] * 100}),
    "the limit for its size": lambda: made.ods([["a boat " * 1000]], repeats=10**12),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_read_is_refused_with_its_cause(message, read, monkeypatch):
    if message == "unpacks to more":  # One string in many cells, which is slow to reach 32 MiB.
        monkeypatch.setattr("lmadapt_asr.data.formats.documents.document._LEAST_ALLOWANCE", 1 << 20)
    with pytest.raises(InputError, match=message):
        read(REFUSED[message]())


def test_a_pdf_that_unpacks_to_too_much_is_refused(read, monkeypatch):
    monkeypatch.setattr("lmadapt_asr.data.formats.documents.pdf._MEMORY", 64 << 20)
    assert read(FILES["PDF"]) == WORDS
    with pytest.raises(InputError, match="takes over 64 MiB"):
        read(pdf([zlib.compress(b" " * (70 << 20), 1)], is_packed=True))


@pytest.mark.parametrize("kind", ["PDF", "an Excel workbook"])
def test_a_missing_extra_is_named(kind, read, monkeypatch):
    monkeypatch.setattr("lmadapt_asr.data.formats.documents.document.find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"pip install 'lmadapt-asr\[documents\]'"):
        read(FILES[kind])


@given(kind=st.sampled_from(sorted(FILES.keys() - {"PDF"})), data=st.data())
def test_a_damaged_document_gives_text_or_a_message(kind, data, tmp_path):
    at = data.draw(st.integers(4, len(FILES[kind])))
    damage = data.draw(st.binary(min_size=1, max_size=4))
    (tmp_path / "a").write_bytes(FILES[kind][:at] + damage + FILES[kind][at + len(damage) :])
    try:
        assert all(read_domain_text(tmp_path / "a", None).lines())
    except InputError as error:
        assert error.path == tmp_path / "a" and error.cause


@pytest.mark.parametrize(
    ("label", "text"), [("ISO-8859-1", "café’s"), ("windows-1251", "лодка"), ("Shift_JIS", "船")]
)
def test_a_page_is_read_in_the_encoding_that_it_declares(label, text, read):
    page = f'<html><meta content="text/html; charset={label}"><p>{text}</p>'
    assert read(page.encode(label.replace("ISO-8859-1", "cp1252"))) == read(page.encode()) == [text]


def test_the_notes_of_mkdocs_are_text_and_hidden_parts_are_not(read):
    text = "# Sails\n\n!!! note\n    The boat is **red**.\n\n<p style='visibility:hidden'>No.</p>\n"
    assert read(text.encode()) == ["sails", "the boat is red"]
