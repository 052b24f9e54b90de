"""The least that each office format and PDF need, written out by hand from their standards."""

import io
import zipfile
import zlib
from xml.sax.saxutils import escape

_RELATIONSHIP = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_WORD = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return content.getvalue()


def relationships(*pairs):
    each = (
        f'<Relationship Id="r{n}" Type="{_RELATIONSHIP}/{kind}" Target="{target}"/>'
        for n, (kind, target) in enumerate(pairs)
    )
    return f"<Relationships>{''.join(each)}</Relationships>"


def _office(main, parts):
    return zipped({"_rels/.rels": relationships(("officeDocument", main)), **parts})


def run(text, properties=""):
    return f"<w:r><w:rPr>{properties}</w:rPr><w:t>{escape(text)}</w:t></w:r>"


def paragraph(*runs, style="Normal"):
    inside = "".join(each if each.startswith("<") else run(each) for each in runs)
    return f'<w:p><w:pPr><w:pStyle w:val="{style}"/></w:pPr>{inside}</w:p>'


def docx(body, prolog="", **others):
    """`others` are parts by their kind: styles, header, footnotes."""
    main = f"{prolog}<w:document {_WORD}><w:body>{body}</w:body></w:document>"
    parts = {f"word/{kind}.xml": f"<w:x {_WORD}>{text}</w:x>" for kind, text in others.items()}
    links = relationships(*((kind, f"{kind}.xml") for kind in others))
    parts |= {"word/document.xml": main, "word/_rels/document.xml.rels": links}
    return _office("word/document.xml", parts)


def pptx(texts):
    """The slides are stored last first, and each has its number."""
    shape = "<p:sp><p:nvSpPr><p:nvPr><p:ph type='{}'/></p:nvPr></p:nvSpPr><a:p><a:r><a:t>{}</a:t>"
    shape += "</a:r></a:p></p:sp>"
    slides = {
        f"{n}.xml": f"<p:spTree>{shape.format('body', escape(text))}"
        f"{shape.format('ftr', 'Acme')}</p:spTree>"
        for n, text in enumerate(texts[::-1])
    }
    order = "".join(f'<p:sldId r:id="r{n}" id="25{n}"/>' for n in range(len(texts))[::-1])
    links = relationships(*(("slide", name) for name in slides))
    parts = {"p.xml": f"<p:presentation>{order}</p:presentation>", "_rels/p.xml.rels": links}
    return _office("p.xml", parts | slides)


def xlsx(sheets):
    """`sheets` has the rows of each by its name. One whose name starts with a dot is hidden."""
    strings, parts = {}, {}

    def cell(at, value):
        if not isinstance(value, str):
            return f'<c r="{chr(65 + at)}1"><v>{value}</v></c>'
        number = strings.setdefault(value, len(strings))
        return f'<c r="{chr(65 + at)}1" t="s"><v>{number}</v></c>' if value else ""

    for n, rows in enumerate(sheets.values()):
        cells = ("".join(cell(*each) for each in enumerate(row)) for row in rows)
        parts[f"xl/{n}.xml"] = f"<worksheet><row>{'</row><row>'.join(cells)}</row></worksheet>"
    links = [("worksheet", f"/{name}") for name in parts]
    names = (
        f'<sheet name="{name}" r:id="r{n}" state="{"hidden" if name[0] == "." else "visible"}"/>'
        for n, name in enumerate(sheets)
    )
    stored = (f"<si><t>{escape(text)}</t><rPh><t>reading</t></rPh></si>" for text in strings)
    parts["xl/workbook.xml"] = f"<workbook>{''.join(names)}</workbook>"
    parts["xl/strings.xml"] = f"<sst>{''.join(stored)}</sst>"
    parts["xl/_rels/workbook.xml.rels"] = relationships(*links, ("sharedStrings", "strings.xml"))
    return _office("xl/workbook.xml", parts)


def open_document(kind, body, **others):
    parts = {"mimetype": f"application/vnd.oasis.opendocument.{kind}", **others}
    return zipped(parts | {"content.xml": f"<office:body>{body}</office:body>"})


def ods(rows, repeats=1):
    """As LibreOffice does, it fills the sheet to its edges with empty cells."""
    filler = '<t:table-cell t:number-columns-repeated="16000"/>'
    cell = "<t:table-cell><text:p>{}</text:p></t:table-cell>"
    lines = ["".join(cell.format(escape(str(each))) for each in row) + filler for row in rows]
    counts = [repeats] * len(rows) + [1_000_000]
    body = "".join(
        f'<t:table-row t:number-rows-repeated="{count}">{line}</t:table-row>'
        for count, line in zip(counts, [*lines, filler], strict=True)
    )
    return open_document("spreadsheet", f'<t:table t:name="Log">{body}</t:table>')


def shown(text, x=72, y=700, font="Helvetica"):
    """A line of a PDF page, in 10-point type. The character 1 is the ligature fi."""
    return f"BT /{font} 10 Tf {x} {y} Td <{text.encode('cp1252').hex()}> Tj ET\n".encode()


def column(lines, x=72, y=650):
    return [shown(line, x, y - 12 * n) for n, line in enumerate(lines)]


def pdf(*pages, trailer="", is_packed=False):
    """Each page is a list of what `shown` gives, or of other operators."""
    encoding = "<</BaseEncoding/WinAnsiEncoding/Differences[1/fi]>>"
    fonts = "".join(
        f"/{name}<</Type/Font/Subtype/Type1/BaseFont/{name}/Encoding{encoding}>>"
        for name in ("Helvetica", "Courier")
    )
    kids = " ".join(f"{3 + 2 * n} 0 R" for n in range(len(pages)))
    objects = [b"<</Type/Catalog/Pages 2 0 R>>"]
    objects += [f"<</Type/Pages/Kids[{kids}]/Count {len(pages)}>>".encode()]
    for n, page in enumerate(pages):
        data = b"".join(page) if is_packed else zlib.compress(b"".join(page))
        objects += [
            f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 612 792]/Contents {4 + 2 * n} 0 R"
            f"/Resources<</Font<<{fonts}>>>>>>".encode(),
            b"<</Length %d/Filter/FlateDecode>>stream\n%s\nendstream" % (len(data), data),
        ]
    content, places = b"%PDF-1.4\n", b""
    for n, each in enumerate(objects, 1):
        places += b"%010d 00000 n \n" % len(content)
        content += b"%d 0 obj\n%s\nendobj\n" % (n, each)
    size, end = len(objects) + 1, f"{trailer}>>\nstartxref\n{len(content)}\n%%EOF\n".encode()
    table = b"xref\n0 %d\n0000000000 65535 f \n%s" % (size, places)
    return content + table + b"trailer<</Size %d/Root 1 0 R" % size + end
