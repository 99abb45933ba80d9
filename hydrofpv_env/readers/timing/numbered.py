"""Finds runs of columns whose names differ only in a number or a time, such as Vazao01 to Vazao31."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from hydrofpv_env.readers.cells.dates import looks_like_date
from hydrofpv_env.readers.cells.measures import words
from hydrofpv_env.readers.timing.periods import HOUR_WORD, PERIODS_S, is_clock_time

# An hour and its quarter, as in H2Q1, "Hour 3A Q1" or 2_1.
_QUARTER = re.compile(
    r"(?i)(?<![\d:])(?P<hour>\d\d?)(?P<mark>[ab]?)(?:[ _-]?(?:qh?|quarter) ?|_)(?P<part>[1-4])(?!\d)"
)
_CLOCK = r"\d\d?[ab]?(?:[:h.]\d\d){1,2}(?: ?[ap]m)?|\d\d? ?[ap]m"
_LABEL = re.compile(
    rf"(?i)(?<![\d:])(?P<label>(?:{_CLOCK}|\d\d?) ?[-~] ?(?:{_CLOCK}|\d\d?)|{_CLOCK}|\d{{1,4}})"
    r"(?!\d)(?:(?: ?(?P<mark>[abx*])|st|nd|rd|th)(?![a-z]))?"
)
# Things that are numbered too, and are series of their own.
_NOT_TIME = re.compile(
    r"(node|bus|station|site|gauge|gage|zone|area|region|hub|point|member|ens|ensemble|scenario|model|run|sim"
    r"|trace|unit|plant|turbine|inverter|string|sensor|meter|basin|reservoir|reach|river|series|path|sample|lag)"
    r"\W*(no|nr|id)?\W*$"
)
_LONGER_THAN_HOURS = re.compile(r"\b(d|days?|d[ií]a|tag|jour|months?|weeks?|years?)$|^[日月年]")
_TIME_WORD = re.compile(
    r"\b(days?|d[ií]a|tag|jour|months?|weeks?|quarters?|qh|min(ute)?s?|hb|slot)\b|[時日月]"
)


@dataclass(frozen=True)
class Run:
    """The words that the columns share, and each column's number or time."""

    stem: str
    labels: dict[str, str]

    @property
    def numbers(self) -> list[int]:
        """The distinct numbers in order, or none if the labels are times."""
        if any(map(is_clock_time, self.labels.values())):
            return []
        parts = [list(map(int, re.findall(r"\d+", label))) for label in self.labels.values()]
        return sorted({4 * (part[0] - 1) + part[1] if len(part) == 2 else part[0] for part in parts})

    @property
    def is_clock(self) -> bool:
        # A few ranges such as 0-7 and 7-14 are as likely to be depths or blocks.
        spelled_out = len(self.labels) >= 23 or not any(
            re.fullmatch(r"[\d -]+", t) for t in self.labels.values()
        )
        return spelled_out and all(map(is_clock_time, self.labels.values()))

    @property
    def names_time(self) -> bool:
        return bool(HOUR_WORD.search(words(self.stem)) or _TIME_WORD.search(words(self.stem)))

    def counts_to(self, *lasts: int) -> bool:
        """Whether the run counts from 1 to one of these."""
        return any(self.numbers == list(range(1, last + 1)) for last in lasts)

    @property
    def fills_a_day(self) -> bool:
        """Whether the numbers are a day's hours or periods, or times such as 0130."""
        numbers = [] if _LONGER_THAN_HOURS.search(self.stem) else self.numbers
        whole = len(numbers) >= 23 and any(len(numbers) in counts for counts in PERIODS_S.values())
        # A spring day skips one hour's numbers.
        counted = whole and numbers[0] <= 1 and numbers[-1] - numbers[0] < len(numbers) * 24 / 22.9
        return counted or (whole and 2300 <= numbers[-1] <= 2400 and all(n % 100 < 60 for n in numbers))


def bare(name: str) -> str:
    """A name without a unit, and without what sets a repeated name apart."""
    return re.sub(r"( ?\(.*\))?( #\d+|(?<=\d)\.1)?$", "", name)


def _labels(text: str) -> Iterator[tuple[re.Match[str], str]]:
    """Each part of a name that may count periods, and that part as a cell of a long table would spell it."""
    if looks_like_date(text):
        return
    for match in _QUARTER.finditer(text):
        yield match, f"H{match['hour']}Q{match['part']}"
    for match in _LABEL.finditer(text):
        label = re.sub(r"^(\d\d?)\.(?=\d\d$)", r"\1:", match["label"])
        if label.isdecimal() or is_clock_time(label):
            yield match, label


def find_runs(names: list[str]) -> list[Run]:
    """The runs of three or more columns that may be periods of time, the longest first."""
    framed: dict[tuple[str, str], dict[str, str]] = {}
    for name in names:
        text = bare(name)
        for match, label in _labels(text):
            before, after = (
                part.strip(" _").casefold() for part in (text[: match.start()], text[match.end() :])
            )
            framed.setdefault((before, after), {})[name] = label + (match["mark"] or "")
    runs = [
        Run(f"{before} {after}".strip(), labels)
        for (before, after), labels in framed.items()
        if len(labels) >= 3 and not _NOT_TIME.search(before.replace("_", " "))
    ]
    timely = [run for run in runs if run.is_clock or run.numbers]
    # The first quarters of all hours are a run too, but lie within that of all quarters.
    longest: list[Run] = []
    for run in sorted(timely, key=lambda run: -len(run.labels)):
        if not any(other.fills_a_day and run.labels.keys() < other.labels.keys() for other in longest):
            longest.append(run)
    return longest
