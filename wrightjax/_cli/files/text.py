"""From bytes to lines of text, however they were saved."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END = re.compile(r"\x1a[\x1a\0\s]*$")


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


def lines_of(text: str) -> list[str]:
    """Split at the line ends of any system."""
    return re.split(r"\r\n|\r|\n", text)
