"""Cleans a backup's text of what editors, mail, web pages and uploads do to it."""

import base64
import json
import re
from textwrap import dedent

# JBD's program ends its lines with two carriage returns.
_LINE_END = re.compile(r"\r{0,2}\n|\r")
# A byte-order mark: read rightly, as Windows-1252, or as broken UTF-8.
_MARKS = re.compile("^(\ufeff|\xef\xbb\xbf|\xff\xfe|\xfe\xff|\ufffd)+")
_PLAIN = str.maketrans(
    {
        **dict.fromkeys("\xa0\u2007\u2009\u202f\u3000", " "),
        **dict.fromkeys("\u201c\u201d\u201e", '"'),
        **dict.fromkeys("\u2018\u2019\u201a", "'"),
        **dict.fromkeys("\0\x1a\u200b\u2060\ufeff"),
    }
)
_INDENT = re.compile(r"^ +", re.MULTILINE)
_DATA_URL = re.compile(r"^data:[^,]{0,100};base64,")
_BASE64 = re.compile(r"([\w+/-]+)={0,2}", re.ASCII)


def decoded(data: bytes) -> str:
    """A file's text. A legacy code page can garble only what is not ASCII."""
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def tidied(text: str) -> str:
    """The text in plain characters and without decoration, every line at its old number."""
    lines = _LINE_END.split(_MARKS.sub("", text).translate(_PLAIN))
    fences = [index for index, line in enumerate(lines) if line.lstrip().startswith("```")]
    if len(fences) == 2:
        lines = [""] * fences[0] + lines[fences[0] : fences[1]]
    if all(line.startswith(">") for line in lines if line.strip()):
        lines = [line[1:] for line in lines]
    kept = ("" if line.lstrip().startswith("```") else line.rstrip() for line in lines)
    text = dedent("\n".join(kept))
    # A tab among lines that are indented with spaces stands for one level of those.
    indent = min(map(len, _INDENT.findall(text)), default=2)
    return text.expandtabs(min(indent, 8))


def from_base64(text: str) -> bytes | None:
    """The decoded bytes, or None if the text is not base64. A truncated text gives what is left."""
    match = _BASE64.fullmatch(_DATA_URL.sub("", "".join(text.split()).strip("\"'")))
    if match is None:
        return None
    digits = match[1][:-1] if len(match[1]) % 4 == 1 else match[1]
    return base64.urlsafe_b64decode(digits + "=" * (-len(digits) % 4))
