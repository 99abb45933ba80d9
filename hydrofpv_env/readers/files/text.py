"""From bytes to text, and from delimited text or an HTML table to rows of cells."""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from html.parser import HTMLParser

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.dates import looks_like_date
from hydrofpv_env.readers.cells.measures import clean
from hydrofpv_env.readers.cells.numbers import looks_like_number
from hydrofpv_env.readers.notes import NoSeriesError, Notes, option
from hydrofpv_env.support import size_limits

# How far down a file the start of its table is looked for.
HEAD_ROWS = 1_000

# Between spaces, a cell is a word together with any unit in brackets after it.
_SPACED_CELL = r"\S+(?: [(\[][^)\]]{0,30}[)\]])?"
# UTF-32's marks come first, since one of them starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A table is nearly all digits, too little text for statistical detection. Its few words are telling.
_CODE_PAGE_WORDS = {
    "cp932": "円/|受渡日|年月日|日時|流量|価格|観測所",
    "gbk": "元/|日期|时间|流量|价格",
    "cp949": "원/|날짜|일시|유량|가격",
    "cp1251": "(?i)руб|дата|цена|расход",
    "cp1250": "(?i)zł|przepływ|kč|průtok",
    "mac_roman": "\\d\xa0-\xa0\\d",
}


def decode(content: bytes, encoding: str | None, notes: Notes) -> str:
    """Text with plain line ends, by the stated encoding, the byte-order mark or the content."""
    encoding = encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding) if encoding else _decode_unmarked(content, notes)
    except LookupError as error:
        raise InputError(f"Unknown encoding {encoding!r}. Examples: utf-8, cp1252, cp932.") from error
    except UnicodeError as error:
        raise InputError(f"This is not {encoding} text ({error}). Set {option('encoding')}.") from error
    text = text.lstrip("\ufeff").replace("\0", "").replace("\r\n", "\n").replace("\r", "\n")
    start = text[:4000].lstrip()
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", start)) > 0.02 * len(start):
        raise NoSeriesError("This is not a text file. Save the table as CSV or xlsx.")
    # Pasted text may come in fences. Their lines stay, so that the others keep their numbers.
    return re.sub(r"(?m)^```\w*$", "", text) if start.startswith("```") else text


def _marked_encoding(content: bytes) -> str | None:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    start = content[:400]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if len(start) / 3 < high_bytes.count(0) >= 0.9 * start.count(0):
            return name
    return None


def _decode_unmarked(content: bytes, notes: Notes) -> str:
    text = content.decode("utf-8", errors="replace")
    broken = text.count("\ufffd")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    if 2 * broken <= beyond_ascii and not re.search("\ufffd.?\ufffd", text):
        return text
    telling = (
        page
        for page, words in _CODE_PAGE_WORDS.items()
        if re.search(words, content[:20_000].decode(page, errors="replace"))
    )
    if declared := re.match(r"""\s*<\?xml[^>]*encoding=["'](?!(?i:utf))([\w-]+)""", text):
        try:
            return content.decode(declared[1], errors="replace")
        except (LookupError, UnicodeError) as error:
            raise InputError(
                f"This XML declares {declared[1]!r}, which is no known encoding of text. "
                f"Set {option('encoding')}, as in cp1252."
            ) from error
    page = next(telling, "cp1252")
    notes.add(
        f"The text is not UTF-8, and was read as {page}. If names look wrong, set {option('encoding')}."
    )
    return content.decode(page, errors="replace")


def without_outer_quotes(text: str) -> str:
    """A spreadsheet that does not know the separator saves each line as one quoted cell."""
    whole = re.compile(r'^"((?:[^"\n]|"")*)"$', re.MULTILINE)
    lines = [line for line in text[:20_000].split("\n")[:-1] if line] or [text.strip()]
    if not all(map(whole.fullmatch, lines)):
        return text
    return whole.sub(lambda line: line[1].replace('""', '"'), text)


def find_separator(text: str, names: Sequence[str] = ()) -> str:
    """The separator that leaves the most whole numbers and dates. Counting marks fails on "1;2,5".

    `names` are columns that the user has named. A separator that sets them apart is the one.
    """
    head = [line[:2000] for line in text[:400_000].split("\n")[:HEAD_ROWS]]
    if declared := re.fullmatch(r'(?i)"?sep=([^"])"?', head[0]):
        return declared[1]
    wanted = {name.casefold() for name in names}
    for line in head if wanted else ():
        for separator in "\t;,|":
            cells = [clean(cell).strip('"').casefold() for cell in line.split(separator)]
            if len(cells) > len(wanted) and wanted <= set(cells):
                return separator
    sample = [line for line in head if re.search(r"\d", line) and not re.match("#(?!N/)", line)][-40:]

    def whole_cells(separator: str) -> int:
        rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in sample)
        cells = (clean(cell) for row in rows if len(row) > 1 for cell in row)
        return sum(looks_like_number(cell) or looks_like_date(cell) for cell in cells)

    scores = {separator: whole_cells(separator) for separator in "\t;,|"}
    best = max(scores, key=scores.__getitem__)
    return (
        " "
        if scores[best] <= len(sample) and whole_cells(" ") > 1.5 * max(scores[best], len(sample))
        else best
    )


def split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells."""
    lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if separator == " ":
        # The space inside a stamp separates columns only where the header names both parts.
        apart = re.search(r"(?i)\bdate\s+(time|hour)\b", text[:20_000])
        cell = re.compile(("" if apart else r"(?:\S{6,10} (?=\d\d?:\d\d))?") + _SPACED_CELL)
        yield from enumerate(map(cell.findall, lines), start=1)
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and max(map(_dated_lines, row), default=0) > 1:
                raise InputError(f"Line {line} opens a quotation mark that is not closed.")
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {line} has an unclosed quotation mark or a huge cell ({error}).") from error


def _dated_lines(cell: str) -> int:
    """Tells rows that a stray quotation mark swallowed from a long remark."""
    return sum(bool(re.search(r"\d[-/.,;\t]\d", line)) for line in cell.split("\n"))


class _HtmlRows(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self.span = 0  # the columns of the open cell, or 0 outside a cell

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("tr", "td", "th"):
            self.handle_endtag("td")
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th") and self.rows:
            span = dict(attrs).get("colspan") or ""
            self.span = max(int(span), 1) if re.fullmatch(r"\d{1,3}", span) else 1
            self.rows[-1].append("")
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("tr", "td", "th") and self.span:
            self.rows[-1] += [""] * (self.span - 1)
            self.span = 0

    def handle_data(self, data: str) -> None:
        if self.span:
            self.rows[-1][-1] += data


def html_rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """The rows of a web page's tables. Some publishers, such as Nord Pool, name such a page .xls."""
    if not re.search(r"(?i)<tr\b", text):
        raise NoSeriesError("This HTML holds no table. Export it as CSV or xlsx.")
    parser, line = _HtmlRows(), 0
    for start in range(0, len(text), 1 << 16):
        parser.feed(text[start : start + (1 << 16)])
        finished, parser.rows = parser.rows[:-1], parser.rows[-1:]
        yield from enumerate(finished, start=line + 1)
        line += len(finished)
        size_limits.check_shape(line, len(parser.rows[-1]) if parser.rows else 0)
    yield from enumerate(parser.rows, start=line + 1)
