"""Dates and times as people and spreadsheets write them. Nothing ambiguous is guessed."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from homegait.recordings.text_files import plain

EXAMPLE = "2026-01-31 14:05:00"
MONTHS = "january february march april may june july august september october november december"
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
CLOCK = re.compile(
    r"(?:,? +(?:at )?|t|_)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r" *(?P<half>[ap])?(?(half)\.?m\.?) *(?P<utc>z|utc|gmt)? *(?P<offset>[-+]\d{1,2}(?::?\d\d)?)?$"
)
YEAR_FIRST = re.compile(r"(\d{4})([-/.]) ?(\d{1,2})\2 ?(\d{1,2})\.?")
YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?!\d)")
DAY_AND_NAME = re.compile(
    r"(?P<day>\d{1,2})(?:st|nd|rd|th|\.)?[- /]?(?P<name>[a-z]{3,})\.?,?[- /]?(?P<year>\d{4}|\d\d)"
)
NAME_AND_DAY = re.compile(r"(?P<name>[a-z]{3,})\.? (?P<day>\d{1,2})(?:st|nd|rd|th)?,? (?P<year>\d{4})")
BARE_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
UNIX_SECONDS = (6e8, 5e9)  # 1989 to 2128
YEARS = range(1900, 2200)


def parse_moment(cell: str, is_day_first: Callable[[], bool | None]) -> datetime:
    """Naive unless the cell names its offset. Raises ValueError with the cause."""
    text = plain(cell)
    try:
        # Without the hyphen, Python would read some Unix times as compact dates.
        moment = datetime.fromisoformat(text if text[4:5] == "-" or text[8:9] in ("T", "") else "")
    except ValueError:
        moment = _from_spelling(text.lower(), is_day_first)
    if moment.year not in YEARS:
        raise ValueError(f"is in the year {moment.year}")
    return moment


def find_day_first(cells: Iterable[str]) -> bool | None:
    """Whether 01/02/2026 is in February, judged by the first date that can be read one way only."""
    for cell in cells:
        if found := YEAR_LAST.match(WEEKDAY.sub("", plain(cell).lower())):
            first, second = int(found[1]), int(found[3])
            if (first > 12) != (second > 12):
                return first > 12
    return None


def in_zone(moment: datetime, zone: tzinfo) -> datetime:
    """The instant of a local time. Raises ValueError in the hour that a clock change skips or repeats."""
    if moment.tzinfo:
        return moment
    early, late = moment.replace(tzinfo=zone), moment.replace(tzinfo=zone, fold=1)
    if early.utcoffset() != late.utcoffset():
        raise ValueError(f"falls in a clock change in {zone}; add its offset, as in {early.isoformat()}")
    return early


def _from_spelling(text: str, is_day_first: Callable[[], bool | None]) -> datetime:
    if BARE_NUMBER.fullmatch(text):
        return _from_unix_time(float(text.replace(",", ".")))
    text = WEEKDAY.sub("", text)
    clock = CLOCK.search(text)
    year, month, day = _date_parts(text[: clock.start()] if clock else text, is_day_first)
    try:
        midnight = datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}")
        return _at_clock(midnight, clock) if clock else midnight
    except ValueError:
        raise ValueError("is no date or time that exists") from None


def _from_unix_time(number: float) -> datetime:
    for seconds in (number, number / 1e3, number / 1e6, number / 1e9):
        if UNIX_SECONDS[0] <= seconds <= UNIX_SECONDS[1]:
            return datetime.fromtimestamp(seconds, UTC)
    raise ValueError(f"is a number, not a date; in a spreadsheet, format the column like {EXAMPLE}")


def _date_parts(text: str, is_day_first: Callable[[], bool | None]) -> tuple[int, int, int]:
    if found := YEAR_FIRST.fullmatch(text):
        return int(found[1]), int(found[3]), int(found[4])
    if found := YEAR_LAST.fullmatch(text):
        first, second = int(found[1]), int(found[3])
        if found[2] == "-" and len(found[4]) == 2:
            raise ValueError(f"could start with the year or end with it; write it like {EXAMPLE}")
        day_first = True if found[2] == "." or first == second else is_day_first()
        if day_first is None and max(first, second) <= 12:
            raise ValueError(
                "could be day/month or month/day, and no other date in the column settles it; "
                f"write dates like {EXAMPLE}"
            )
        if (first > 12) != (second > 12) and day_first != (first > 12):
            raise ValueError("has day and month in another order than the column's other dates")
        return (_year(found[4]), second, first) if day_first else (_year(found[4]), first, second)
    if found := DAY_AND_NAME.fullmatch(text) or NAME_AND_DAY.fullmatch(text):
        for month, name in enumerate(MONTHS.split(), 1):
            if name.startswith(found["name"]):
                return _year(found["year"]), month, int(found["day"])
    raise ValueError(f"is not a date; write it like {EXAMPLE}")


def _year(digits: str) -> int:
    """Two digits are read as POSIX does: 69 to 99 are of the last century."""
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= 69 else 2000)


def _at_clock(midnight: datetime, clock: re.Match[str]) -> datetime:
    hour = int(clock["hour"])
    if clock["half"]:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    zone = UTC if clock["utc"] else None
    if offset := clock["offset"]:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
        zone = timezone(timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if offset[0] == "-" else 1))
    return midnight.replace(
        hour=hour,
        minute=int(clock["minute"]),
        second=int(clock["second"] or 0),
        microsecond=int((clock["fraction"] or "").ljust(6, "0")[:6]),
        tzinfo=zone,
    )
