"""Reads the offset from UTC that a cell states."""

import re

# Hours east of UTC. IST is left out: it means India, Ireland or Israel.
ABBREVIATIONS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2},
    **{"EET": 2, "EEST": 3, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7},
    **{"MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "NST": -3.5, "NDT": -2.5},
    **{
        "AWST": 8,
        "ACST": 9.5,
        "ACDT": 10.5,
        "AEST": 10,
        "AEDT": 11,
        "NZST": 12,
        "NZDT": 13,
        "JST": 9,
        "KST": 9,
    },
}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+]) ?(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)


def offset_seconds(text: str) -> int | None:
    """The offset from UTC that "+05:30", "UTC-8" or "CEST" states."""
    if text.upper() in ABBREVIATIONS:
        return round(ABBREVIATIONS[text.upper()] * 3600)
    match = _OFFSET.fullmatch(text)
    if match is None or int(match[2]) > 14:
        return None
    return (int(match[2]) * 3600 + int(match[3] or 0) * 60) * (-1 if match[1] == "-" else 1)
