"""Finds a forecast's time of issue in the text around its table, and warns of dates there that may be one."""

import re
from collections.abc import Iterator

import numpy as np

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.dates import DATE, date_parts
from hydrofpv_env.readers.cells.offsets import offset_seconds
from hydrofpv_env.readers.notes import Notes, listing, option
from hydrofpv_env.readers.tables.table import Table

# "Generated" and "run" are not among these: they may date the export of a forecast made long before.
SURELY_ISSUED = r"(time of )?issued?([ _]?(at|on|time|date))?|as[ _]?of|published([ _]at)?"
_LABEL = re.compile(rf"(?i)(?<!next )\b(?:{SURELY_ISSUED})\b")
_FILLER = re.compile(r"(?i)\b(at|on|(mon|tues|wednes|thurs|fri|satur|sun)day)\b|(?<!\d):|[=()]")
_CLOCK = re.compile(r"(?i)\d[:h]\d\d|\d ?([ap]m|z|utc)\b")
_WORD_START = re.compile(r"(?<![^\W_])(?<!\d[:.])[^\W_]")
_DATE_WITH_HOUR = re.compile(r"(?<!\d)(20\d\d[01]\d[0-3]\d)(?=(\d\d){1,3}(?!\d))")
# What leads up to a date of the period covered, and what joins its first date to its last.
_COVERS = re.compile(r"(?i)(\bfor|\b(start|end|delivery)[ _]?(date|day|time)?)\W*$")
_UP_TO = re.compile(r"(?i)[\d:TZ .]*(-|to|until|through|bis)? *")
_ADVICE = "Write it above the table as in 'Issued: 2024-05-13 07:00'"


def _lines(text: str) -> list[str]:
    return [_DATE_WITH_HOUR.sub(r"\1 ", line[:300]).strip(",; ") for line in text[:40_000].split("\n")]


def _dates(line: str) -> Iterator[re.Match[str]]:
    """Each day that a line names. A month alone is none."""
    reached = 0
    for word in _WORD_START.finditer(line):
        date = DATE.match(line, word.start()) if word.start() >= reached else None
        if date and len(date_parts(date["date"])) != 2:
            reached = date.end("date")
            yield date


def _phrases(text: str) -> list[str]:
    phrases = (" ".join(phrase.split()) for phrase in re.split("[,;]", _FILLER.sub(" ", text)))
    return list(filter(None, phrases))


def _is_zone(phrase: str) -> bool:
    return offset_seconds(phrase) is not None


def _time_of_day(phrases: list[str]) -> str:
    """The first phrase that opens with a digit, with a zone that stands apart from it."""
    clocks = [phrase for phrase in phrases if phrase[0].isdigit()]
    return " ".join([clocks[0], *filter(_is_zone, phrases)]) if clocks else ""


def _stated_time(text: str, notes: Notes) -> str | None:
    """The one time of issue that a text states, spelled as a cell would spell it."""
    stated: list[tuple[str, list[str]]] = []
    lone_clock = ""
    for line in _lines(text):
        if not (label := _LABEL.search(line)):
            continue
        after = line[label.end() :]
        if not (date := next(_dates(after), None)):
            lone_clock = lone_clock or (_time_of_day(_phrases(after)) if _CLOCK.search(after) else "")
            continue
        leading = _phrases(after[: date.start()])
        if all(_CLOCK.search(phrase) or _is_zone(phrase) for phrase in leading):
            stated.append((date["date"], leading + _phrases(date["rest"])))
    times = {f"{day} {_time_of_day(phrases) or lone_clock}".strip() for day, phrases in stated}
    if len(times) > 1:
        raise InputError(
            f"The text around the table gives several times of issue: {listing(sorted(times))}. Keep one, "
            f"or set {option('issued_column')} to none."
        )
    for day, phrases in stated:
        if day in times and (phrases or _CLOCK.search(text)):
            notes.caveat(
                f"The forecast counts as issued at the start of {day}, as no hour was understood. "
                f"If it came out later, give its time. {_ADVICE}."
            )
    return next(iter(times), None)


def _may_date_the_issue(line: str) -> bool:
    """Whether a line has a date other than those of the period covered, or a number for the issue."""
    dates = list(_dates(line))
    if len(dates) == 2 and _UP_TO.fullmatch(line, dates[0].end("date"), dates[1].start()):
        return bool(_LABEL.search(line))
    if not dates:
        return bool(_LABEL.search(line) and re.search(r"\d", line))
    return not all(_COVERS.search(line[: date.start()]) for date in dates)


def _time_in(text: str, is_published: bool, notes: Notes) -> str | None:
    """As `_stated_time`, with a warning where there is none but some line may give it."""
    time = _stated_time(text, notes)
    if (
        time is None
        and not is_published
        and (doubtful := next(filter(_may_date_the_issue, _lines(text)), ""))
    ):
        notes.caveat(
            f"{doubtful[:70]!r} was not read as a time of issue, so rows may count as known too early. "
            f"Is it one? {_ADVICE}. If not, set {option('issued_column')} to none."
        )
    return time


def _texts_between(table: Table) -> dict[int, str]:
    """The text between the table's rows, by the line of the row under it."""
    rows = np.unique(table.cells.index)
    texts: dict[int, list[str]] = {}
    for line, text in table.interruptions.items():
        if line < rows[-1]:
            texts.setdefault(int(rows[np.searchsorted(rows, line)]), []).append(text)
    return {line: "\n".join(lines) for line, lines in texts.items()}


def with_issue_from_remarks(table: Table, is_published: bool, notes: Notes) -> tuple[Table, list[str]]:
    """The table with a column for the time that stands around it, or above each of its stacked parts."""
    later = {
        line: time
        for line, text in _texts_between(table).items()
        if (time := _time_in(text, is_published, notes))
    }
    first = _time_in(table.preamble if later else table.remarks, is_published, notes)
    if first is None and later:
        raise InputError(
            f"A time of issue stands above line {min(later)}, but none above the first rows. Put each above "
            f"its own rows, or set {option('issued_column')} to none."
        )
    if first is None:
        return table, []
    times = np.array([first, *later.values()], object)
    notes.add(f"The time of issue was taken from the text around the table: {listing(times)}.")
    part = np.searchsorted(list(later), table.cells.index, side="right")
    name = "the time of issue"
    return table.with_cells(table.cells.assign(**{name: times[part]})), [name]
