"""From a scenario file's bytes to its keys and values, however an editor saved it."""

import json
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.support.size_limits import MAX_SCENARIO_BYTES, check_limit

# Comments and the other kinds of string are matched too, so that a quote inside them starts nothing.
_TOKEN = re.compile(r'''#.*|"{3}[\s\S]*?"{3}|'{3}[\s\S]*?'{3}|'[^'\n]*'|"((?:[^"\\\n]|\\.)*)"''')
_MEANT_ESCAPE = re.compile(r'\\(?:[\\"]|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})')
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_HINTS = {
    r"^```": "Delete the ``` lines that came with the pasted text.",
    r"[“”„‘’]": 'Use straight quotes: "text".',
    r"=\s*[-+]?\d+[, ]\d": "Write a number with a decimal point and no separators, such as 1300.5.",
    r"=\s*\d+[./]\d+[./]\d+": "Write a date as 2024-07-01.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[-+]?[\d.]+\s+[^\s#]": "Write the number alone: its unit is in the key's name.",
    r"=\s*(?!true|false)[^\W\d]": 'Put text in quotes, such as "month".',
    r"\{[^}]*$": "Close a { table } on the line that opens it.",
}


def read_document(path: Path) -> dict[str, Any]:
    """The file's TOML. A syntax error comes with its line and the likely fix."""
    text, guessed = _decode(_content(path))
    text = _TOKEN.sub(_with_literal_backslashes, text)
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_explain(error, text)) from None
    if guessed and not str(values).isascii():
        warnings.warn(
            f"{path} has bytes that are not UTF-8, which were read as cp1252. "
            "If names look wrong, save it as UTF-8.",
            DataWarning,
            stacklevel=2,
        )
    return values


def _content(path: Path) -> bytes:
    try:
        check_limit(path.stat().st_size, MAX_SCENARIO_BYTES, "bytes", "Keep series in files of their own.")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError("No such scenario file. `hydrofpv init` writes one to start from.") from None
    except OSError as error:
        raise InputError(f"Cannot read it: {error.strerror}.") from None


def _decode(content: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    try:
        # JSON's rule fits TOML too: a byte-order mark, or else the zero bytes around the first letters.
        text, guessed = content.decode(json.detect_encoding(content)), False
    except UnicodeError:
        # Byte by byte, since a UTF-8 file may have had one line added by an older editor.
        text, guessed = _STRAY_BYTE.sub(_as_cp1252, content.decode(errors="surrogateescape")), True
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError("This is not a text file. A scenario file is TOML; `hydrofpv init` writes one.")
    # Text pasted from a web page is spaced with no-break spaces, which TOML allows only in strings.
    return re.sub(
        f"{_TOKEN.pattern}|\xa0", lambda found: " " if found[0] == "\xa0" else found[0], text
    ), guessed


def _as_cp1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _with_literal_backslashes(token: re.Match[str]) -> str:
    r"""Keep "data\new.csv" a path. TOML would read a line break in it, which no key has a use for."""
    inner = token[1]
    if inner is None or "\\" not in _MEANT_ESCAPE.sub("", inner):
        return token[0]
    return json.dumps(inner, ensure_ascii=False)


def _explain(error: Exception, text: str) -> str:
    message = f"This is not valid TOML: {error}."
    if not (place := re.search(r"at line (\d+)", str(error))):
        return message
    line = text.split("\n")[int(place[1]) - 1].strip()[:200]
    hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
    if "overwrite" in str(error) or "twice" in str(error):
        hint = "Give each key once, and start each plant with [[plant]]."
    return f"{message} The line is {line!r}. {hint}".strip()
