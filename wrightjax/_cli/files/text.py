"""From bytes to lines of text, however they were saved."""

import codecs
import re

from wrightjax._cli.cells import is_number

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END = re.compile(r"\x1a[\x1a\0\s]*$")
_JOINED = "\0"  # which no text has
_END = r" *(?:[,;\t|]|$)"  # of a cell
# A comment, which is left alone, or a quoted cell, whose content is the group.
_QUOTED = re.compile(
    rf'^ *(?:#|%|//).*|(?:^|(?<=[,;\t|])) *"((?:[^"]++|"")*+)"(?={_END})', re.MULTILINE
)
# Two quotes, each of which is alone in its cell.
_DITTO_MARKS = re.compile(rf' *"{_END}.*[,;\t|\n] *"', re.DOTALL | re.MULTILINE)


def _characters(data: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:400].count(0) > len(data[:400]) // 4:  # UTF-16 without a mark
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"there is no encoding called {encoding!r}.") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"byte {error.start + 1} is not valid {encoding}.") from None
    # Code pages agree on digits, signs and separators, so a wrong guess changes no number.
    return data.decode("cp1252", errors="replace")


def decoded(data: bytes, encoding: str | None) -> str:
    """Return the text, without a byte order mark or a DOS end mark."""
    text = _DOS_END.sub("", _characters(data, encoding).lstrip("\ufeff"))
    if "\0" in text:
        raise ValueError("it is not text. Save the table as CSV.")
    return text


def _looks_like_a_row(line: str) -> bool:
    return any(sum(is_number(x.strip()) for x in line.split(mark)) > 1 for mark in ",;\t|")


def _with_whole_cells(text: str) -> str:
    """Join the lines of each quoted cell, and put as many `_JOINED` marks after its quotes."""

    def joined(cell: re.Match[str]) -> str:
        first, *others = cell[0].split("\n")
        if not others or cell[1] is None or _DITTO_MARKS.fullmatch(cell[0]):
            return cell[0]
        if any(map(_looks_like_a_row, others)):
            line = text.count("\n", 0, cell.start()) + 1
            raise ValueError(
                f"line {line} opens a quote that closes on line {line + len(others)}, with what "
                "looks like a row inside. Delete the quotes, or the line breaks between them."
            )
        return " ".join([first, *others]) + _JOINED * len(others)

    return _QUOTED.sub(joined, text)


def lines_of(text: str) -> list[str]:
    """Split at the line ends of any system, but not inside a quoted cell.

    An empty comment takes the place of each line that is joined, so the others keep their numbers.
    """
    lines = _with_whole_cells(re.sub(r"\r\n?", "\n", text)).split("\n")
    return [x for line in lines for x in (line.replace(_JOINED, ""), *"#" * line.count(_JOINED))]
