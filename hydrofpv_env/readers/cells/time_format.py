"""The format of times that a user states, in the codes of strftime.

strptime knows neither 24:00, nor numbered periods, nor months in other languages, nor 30 for 00:30.
"""

import functools
import re

from hydrofpv_env.errors import InputError

# Formats that are one number: the seconds in its unit, and its value on 1 January 1970.
COUNTS = {"unix": (1.0, 0), "unix_ms": (1e-3, 0), "spreadsheet": (86400.0, 25569)}
_WORD = r"[^\W\d]+\.?"
_CODES = {
    "%Y": r"(?P<year>\d{4})",
    "%y": r"(?P<year>\d\d)",
    "%m": r"(?P<month>1[0-2]|0?[1-9])",
    **dict.fromkeys(("%b", "%B"), rf"(?P<month>{_WORD})"),
    "%d": r"(?P<day>3[01]|[12]\d|0?[1-9])(?:st|nd|rd|th)?",
    "%j": r"(?P<day_of_year>\d{1,3})",
    **dict.fromkeys(("%a", "%A"), _WORD),
    "%H%M%S": r"(?P<hhmmss>\d{1,6})",
    "%H%M": r"(?P<hhmm>\d{1,4})",
    **dict.fromkeys(("%H", "%I"), r"(?P<hour>2[0-5]|[01]?\d)"),
    "%p": r"(?P<half>[ap])\.?m\.?",
    "%M": r"(?P<minute>[0-5]?\d)",
    "%S": r"(?P<second>[0-5]?\d)",
    "%f": r"\d+",
    **dict.fromkeys(("%z", "%Z"), r"(?P<zone>[a-z]{1,4}|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?)"),
    "%N": r"(?P<period>\d{1,3})",
    "%%": "%",
}
_EXAMPLES = f"Write it as in '%d.%m.%Y %H:%M', or give one of {', '.join(COUNTS)}."


@functools.lru_cache(maxsize=32)
def compile_format(time_format: str) -> re.Pattern[str]:
    """The pattern of a row's time cells, joined by spaces. A comma and a space stand for each other."""
    if time_format in COUNTS:
        return re.compile(r"(?P<count>-?\d+(?:[.,]\d*)?(?:e\+?\d+)?)", re.IGNORECASE)
    text = ""
    for token in re.findall(r"%H%M%S|%H%M|%.?|[, ]+|[^%, ]+", time_format):
        if token.startswith("%") and token not in _CODES:
            raise InputError(f"The time format {time_format!r} has the unknown code {token}. {_EXAMPLES}")
        part = _CODES.get(token) or (re.escape(token) if token.strip(", ") else "[, ]+")
        # A code that comes again is of a range's end, which is not read.
        group = re.match(r"\(\?P<\w+>", part)
        text += part.replace(group[0], "(?:") if group and group[0] in text else part
    pattern = re.compile(text, re.IGNORECASE)
    if "year" not in pattern.groupindex or not {"month", "day_of_year"} & set(pattern.groupindex):
        raise InputError(f"The time format {time_format!r} needs a year, and a month or %j. {_EXAMPLES}")
    return pattern
