"""Cells as people and spreadsheets write them. A bad one raises ValueError with the cause."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from ..survey import MAX_MOTE_ID

BLANKS = frozenset({"", "-", "--", "–", "—", "na", "n/a", "#n/a", "null", "none", "nan", "<na>"})
NO_MOTE_ID = f"is not a mote id, a whole number from 0 to {MAX_MOTE_ID}"

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,500: a decimal mark, or thousands?
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<by>[.,'’ ])\d{3}((?P=by)\d{3})*((?!(?P=by))[.,]\d*)?")
_FRACTION = re.compile(r"[-+]?\d*([.,])\d+([eE][-+]?\d+)?\s*%?")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T_]+(.*))?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}),?(?:[ T]+(.*))?")
_CLOCK = re.compile(r"(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?\s*([ap]m)?\s*(?:z|utc|gmt)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_THEN_YEAR = r",?[ -](?P<year>\d{4}),?(?: +(?P<clock>.*))?"
_NAMED_DATES = [  # 5 Feb 2025, MATLAB's 05-Feb-2025, February 5, 2025, and C's ctime
    re.compile(r"(?:[a-z]{3,9},? )??" + form)
    for form in (
        rf"(?P<day>\d\d?)\.?[ -]{_MONTH}{_THEN_YEAR}",
        rf"{_MONTH} +(?P<day>\d\d?){_THEN_YEAR}",
        rf"{_MONTH} +(?P<day>\d\d?) (?P<clock>\S+)(?: utc)? (?P<year>\d{{4}})",
    )
]
# 7, 7.0 or numpy's 7.0e+00; not 7.000, which may be seven thousand
_MOTE_ID = re.compile(r"[0-9]{1,9}([.,]0{1,2}|[.,]0{4,}|(\.[0-9]+)?[eE]\+[0-9]{2})?")
_TOTAL = re.compile(r"(grand |row |col(umn)? )?(totals?|sums?|means?|average|avg|all):?", re.I)
_EPOCH = datetime(1970, 1, 1)
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def clean(cell: str) -> str:
    """Without padding, invisible characters, full-width digits or a typographic minus."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
        cell = "".join(c for c in cell if unicodedata.category(c) != "Cf")
    return cell.strip().removeprefix("'")  # a spreadsheet's sign for "this is text"


def column_key(title: str) -> str:
    """A column's title without case, spacing, punctuation or a unit in brackets."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", clean(title).casefold())


def is_blank(cell: str) -> bool:
    return clean(cell).casefold() in BLANKS


def is_total(label: str) -> bool:
    """Whether it heads a row or column that a spreadsheet or pandas added up."""
    return bool(_TOTAL.fullmatch(clean(label)))


def mote_id(cell: str) -> int | None:
    text = clean(cell)
    value = float(text.replace(",", ".")) if _MOTE_ID.fullmatch(text) else math.nan
    return int(value) if value <= MAX_MOTE_ID and value.is_integer() else None


def is_number(cell: str) -> bool:
    cell = clean(cell).removesuffix("%").rstrip()
    return bool(_PLAIN.fullmatch(cell.replace(",", ".")) or _GROUPED.fullmatch(cell))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that `cells` show beyond doubt, if they show just one."""
    marks = {
        match[1]
        for cell in map(clean, cells)
        if (match := _FRACTION.fullmatch(cell)) and not _EITHER.fullmatch(cell)
    }
    return marks.pop() if len(marks) == 1 else None


def parse_number(cell: str, mark: str | None = ".", most: float = math.inf) -> float:
    """A finite number, with either decimal mark and any grouping of thousands.

    1,500 and 1.500 are settled by the file's decimal `mark`, or else by the `most` they can be.
    """
    text = clean(cell)
    if either := _EITHER.fullmatch(text):
        thousands = float(text.replace(either[1], ""))
        if either[1] != mark and abs(thousands) <= most:
            if mark is None:
                raise ValueError(
                    f"could be {thousands:g} or {thousands / 1000:g}. "
                    "Write it without a thousands separator or with other than three decimals"
                )
            return thousands
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped["by"], "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text) or not math.isfinite(float(text)):
        raise ValueError("is not a number")
    return float(text)


def parse_truth(cell: str) -> bool:
    if is_blank(cell):
        return False
    if (truth := _TRUTHS.get(re.sub(r"[.,]0$", "", clean(cell).casefold()))) is None:
        raise ValueError("is neither true nor false")
    return truth


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Whether dates such as 01/02/2024 have the day first, if any of `cells` shows it."""
    for cell in cells:
        if date := _YEAR_LAST.fullmatch(clean(cell)):
            if date[2] == "." or int(date[1]) > 12:
                return True
            if int(date[3]) > 12:
                return False
    return None


def parse_time(cell: str, day_first: bool | None = None) -> datetime:
    """A naive time: in UTC if the cell names a zone or counts seconds since 1970."""
    text = clean(cell)
    if is_number(text):
        if not 1e8 <= (seconds := parse_number(text)) < 1e10:
            raise ValueError("is neither a date nor seconds since 1970. Write 2024-01-31 16:00:00")
        return _EPOCH + timedelta(seconds=seconds)
    try:
        if "_" not in text:  # fromisoformat takes Tutornet's 16.00.56 for a fraction of an hour
            time = datetime.fromisoformat(text)
            return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    except (ValueError, OverflowError):
        pass
    if date := _YEAR_FIRST.fullmatch(text):
        return _assemble(int(date[1]), int(date[2]), int(date[3]), date[4])
    if date := _YEAR_LAST.fullmatch(text):
        first, second = int(date[1]), int(date[3])
        if day_first is None and first != second:
            raise ValueError("could have the day or the month first. Write 2024-01-31 16:00:00")
        day, month = (first, second) if day_first else (second, first)
        return _assemble(int(date[4]), month, day, date[5])
    for form in _NAMED_DATES:
        if date := form.fullmatch(text.lower()):
            month = _MONTHS.index(date["month"]) + 1
            return _assemble(int(date["year"]), month, int(date["day"]), date["clock"])
    raise ValueError("is not a time. Write 2024-01-31 16:00:00")


def _assemble(year: int, month: int, day: int, clock_text: str | None) -> datetime:
    if clock := _CLOCK.fullmatch((clock_text or "0:00").lower()):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        seconds = timedelta(seconds=float((clock[3] or "0").replace(",", ".")))
        try:
            return datetime(year, month, day, hour, int(clock[2])) + seconds
        except (ValueError, OverflowError):
            pass
    raise ValueError("is not a time. Write 2024-01-31 16:00:00")
