"""Bytes to text, in whatever encoding a program saved them."""

import codecs
import io
import re
from collections.abc import Iterable

from spsa_service.errors import InvalidError
from spsa_service.files.upload import Upload, shown

# UTF-32's little-endian mark starts like UTF-16's, so it goes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254")
_CODE_PAGES = (
    *_LATIN_PAGES,
    *("cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950", "mac-roman", "cp850"),
    *("cp1255", "cp1256", "cp1257", "cp874"),
)
# Python's codecs include transformations such as punycode, which no program saves a file in.
_CHARACTER_SETS = re.compile(r"ascii|utf-(8|16|32)|cp\d|iso8859|mac|koi8|gb|big5|shift_jis|euc")
# What another encoding looks like when taken for Windows-1252.
_NOT_WESTERN = re.compile(
    r"""[ƒ†‡ˆ‹›˜Ÿ¤¦¨¬¯¸ÐÞðþ]                                 # characters that Western text hardly uses
    | (?<![A-Za-z])[^\0-\x7f]{2}(?![A-Za-z])                 # a word of two accents
    | [¡-¿×÷][^\0-\x7f] | [À-ÿ][¡-¿×÷]                       # half of a two-byte character
    | [A-Za-z][¡¢£¥§©®¶¹³¼½¾¿‚Š][a-z] | [a-z][À-ÖÙ-ÝŠŽŒ]     # a symbol or a capital within a word
    | ¡[CF]\b                                                # °C as a Mac writes it
    """,
    re.VERBOSE,
)
_WITHOUT_PLAIN_LETTERS = re.compile(r"[^\0-\x7f\xa0]{3}")
_PUNCTUATION = re.compile("[\xa0“”‘’«»–—…·]|(?<![A-Za-z])„")
_FENCE = re.compile(r"\A(\s*)```\w*$|^```\s*\Z", re.MULTILINE)
_SAMPLE_BYTES = 2**16
_OTHER_FORMATS = {
    b"%PDF-": "a PDF",
    b"\x1f\x8b": "a compressed file",
}


def decode(upload: Upload, expected: Iterable[str] = ()) -> str:
    """The file's text, with `\\n` for every line end. `expected` words can reveal its code page."""
    data = upload.data
    for magic, kind in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise InvalidError(f"this is {kind}; save it as plain .xlsx or CSV")
    encoding = _marked(data) or _named(upload.hints.encoding) or _wide(data) or _narrow(upload, expected)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        detail = f"line {line}: is not {encoding} text; save the file as UTF-8, or give its --encoding"
        raise InvalidError(detail, code="unknown_encoding") from None
    # Joined files have a mark at each seam, and old DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InvalidError("the file holds NUL bytes, so it is damaged or not text; save it as CSV or .xlsx")
    if not text.strip():
        raise InvalidError("the file is empty")
    # Text pasted from a chat or a wiki may come in a code fence.
    return _FENCE.sub(r"\1", io.StringIO(text.replace("\r\r\n", "\n"), newline=None).read())


def is_json(data: bytes) -> bool:
    """Whether the file opens like a JSON object, in any Unicode encoding."""
    start = data[:1_000].decode(_marked(data) or _wide(data) or "utf-8", errors="ignore")
    return re.match(r'[\s\ufeff]*\{\s*"', start) is not None


def _marked(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)


def _named(encoding: str | None) -> str | None:
    if not encoding:
        return None
    try:
        name = codecs.lookup(encoding).name
    except (LookupError, ValueError):
        name = ""
    if not _CHARACTER_SETS.match(name):
        raise InvalidError(f"encoding: {shown(encoding)} is unknown; write for example utf-8 or cp1250")
    return name


def _wide(data: bytes) -> str | None:
    """UTF-16 without its mark: digits and separators leave a zero in every other byte."""
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) <= len(sample) / 8 or min(even, odd) > max(even, odd) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _narrow(upload: Upload, expected: Iterable[str]) -> str:
    data = upload.data
    if _decoded(data, "utf-8") is not None:
        return "utf-8"
    if b"\0" in data.rstrip(b"\0"):
        return "latin-1"  # any would do: it is refused for its NUL bytes
    lines = [(number, line) for number, line in enumerate(data.splitlines(), 1) if not line.isascii()]
    sample = b"\n".join(line for _, line in lines[:200])
    readings = {page: text for page in _CODE_PAGES if (text := _decoded(sample, page)) is not None}
    words = [word.casefold() for word in expected if not word.isascii()][:200]
    folded = {page: text[:_SAMPLE_BYTES].casefold() for page, text in readings.items()}
    hits = {page: sum(word in text for word in words) for page, text in folded.items()}
    most = max(hits.values())
    pages = [page for page in readings if hits[page] == most]
    western = pages[0] == "cp1252" and _looks_western(readings["cp1252"])
    if western:
        pages = [page for page in pages if page in _LATIN_PAGES]
    elif not most or pages[0] == "cp1252":
        raise _which_page(lines[0][0], {page: _word(readings[page]) for page in pages})
    if other := next((page for page in pages if readings[page] != readings[pages[0]]), None):
        pairs = zip(readings[pages[0]].split("\n"), readings[other].split("\n"), strict=False)
        line = next((ours for ours, theirs in pairs if ours != theirs), "")
        upload.notice(f"read as {pages[0]}; if {shown(line)} is misspelled, give the right --encoding")
    return pages[0]


def _looks_western(text: str) -> bool:
    return not (_WITHOUT_PLAIN_LETTERS.search(text) or _NOT_WESTERN.search(_PUNCTUATION.sub(" ", text)))


def _which_page(line: int, words: dict[str, str]) -> InvalidError:
    pages: dict[str, str] = {}
    for page, word in words.items():
        pages.setdefault(word, page)
    likeliest = sorted(pages, key=lambda word: sum(not each.isalpha() for each in word))
    choices = "; ".join(f"{shown(word)} in {pages[word]}" for word in likeliest)
    return InvalidError(
        f"line {line}: the file is not UTF-8 and does not say which code page it uses. It reads {choices}. "
        "Give the right one with --encoding, or save the file as UTF-8",
        code="unknown_encoding",
    )


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _word(text: str) -> str:
    """The longest of the first few cells that depend on the code page."""
    cells = [cell for cell in re.split(r"[,;\t\n]", text[:500]) if not cell.isascii()]
    return max(cells, key=len, default="")[:24]
