"""Time zones as options, headers and stamps name them."""

import datetime as dt
import difflib
import functools
import re
import zoneinfo

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.measures import words
from hydrofpv_env.readers.cells.offsets import offset_seconds

# A header's "CET" or "EST" often means the local clock, summer time included. The likelier meaning
# comes first, and the stamps decide between them.
_IN_HEADERS = {
    r"cest|cet|mez|mesz": ("CET", "UTC+1"),
    r"eest|eet": ("EET", "UTC+2"),
    r"wet": ("WET", "UTC"),
    r"bst": ("Europe/London",),
    r"ept|edt|eastern (prevailing )?time": ("America/New_York",),
    r"cpt|cdt|central (prevailing )?time": ("America/Chicago",),
    r"mpt|mdt|mountain (prevailing )?time": ("America/Denver",),
    r"ppt|pdt|pacific (prevailing )?time": ("America/Los_Angeles",),
    r"aedt": ("Australia/Sydney",),
    r"aest": ("UTC+10", "Australia/Sydney"),
    r"est": ("UTC-5", "America/New_York"),
    r"cst": ("UTC-6", "America/Chicago"),
    r"mst": ("UTC-7", "America/Denver"),
    r"pst": ("UTC-8", "America/Los_Angeles"),
    r"jst": ("Asia/Tokyo",),
    r"utc|gmt": ("UTC",),
}
# One zone for each common way of changing the clocks, for stamps that name no zone.
CLOCK_CHANGE_PATTERNS = (
    "UTC",
    "CET",
    "Europe/London",
    "EET",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
)


def fixed_zone(seconds: float) -> dt.tzinfo:
    """A clock that never changes."""
    return dt.timezone(dt.timedelta(seconds=seconds)) if seconds else dt.UTC


@functools.cache
def _zone_names() -> dict[str, str]:
    return {name.casefold(): name for name in zoneinfo.available_timezones()}


def get_zone(name: str | dt.tzinfo) -> dt.tzinfo:
    """The zone for an IANA name, an offset such as "UTC+1", or an abbreviation."""
    if isinstance(name, dt.tzinfo):
        return name
    text = str(name).strip()
    seconds = offset_seconds(text)
    if seconds is not None and text.upper() not in ("CET", "EET", "WET"):
        return fixed_zone(seconds)
    if text.casefold() not in _zone_names():
        nearest = difflib.get_close_matches(text, _zone_names().values(), n=1, cutoff=0.5)
        hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
        raise InputError(f"Unknown time zone {name!r}.{hint} Give a name such as Europe/Oslo, or UTC+1.")
    return zoneinfo.ZoneInfo(_zone_names()[text.casefold()])


def zones_named_in(text: str) -> tuple[str, ...]:
    """The zones that a header's words may mean, the likeliest first."""
    for name in re.findall(r"[A-Za-z]+/[A-Za-z_]+", text):
        if name.casefold() in _zone_names():
            return (name,)
    spaced = words(text)
    offset = re.search(r"\b(?:utc|gmt) ?[-+] ?\d\d?(?::?\d\d)?", spaced)
    if offset and offset_seconds(offset[0]) is not None:
        return (offset[0],)
    return next((zones for word, zones in _IN_HEADERS.items() if re.search(rf"\b(?:{word})\b", spaced)), ())
