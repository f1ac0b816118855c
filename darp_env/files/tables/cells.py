"""What the text in a cell means: words, numbers and times of day.

The parsers raise `ValueError` with the remedy; the table adds the file, row and column.
"""

import datetime as dt
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

NO_VALUE = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none"})  # never applied to ids
UNCOMPUTED = "#UNCOMPUTED!"  # stands for a workbook's formula that has no stored value

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_INVISIBLE = str.maketrans({"\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": "", "\0": ""})
_DIRECTION_MARKS = re.compile("[\u200e\u200f\u061c]")  # around times in Arabic and Hebrew
_CLOCK = re.compile(
    r"(\d{1,3})(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?\s?m\.?|h|uhr)?", re.IGNORECASE
)
_DOTTED_CLOCK = re.compile(  # the word after it shows that 8.30 is no number
    r"(\d\d?)\.(\d\d)(?:\.(\d\d))?\s*(?:([ap])\.?\s?m\.?|uhr)", re.IGNORECASE
)
_SPAN = re.compile(  # a duration as pandas and Python print it, or a negative one
    r"(?:(-?\d+) days?(?:,? \+?|$)|(-))(?:(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?)?(?<=[\dys])"
)
# AM and PM as spreadsheets write them in other languages, without their dots.
_HALF_DAYS = (
    "am/pm a/p vorm/nachm vm/nm fm/em ap/ip dop/odp de/du öö/ös sa/ch pg/ptg pd/md "
    "πμ/μμ дп/пп ص/م قظ/بظ 上午/下午 午前/午後 오전/오후 पूर्वाह्न/अपराह्न"
)
_WORD_AFTER_CLOCK = re.compile(r"(?<=[:.]\d\d)\D+$")
_WORD_BEFORE_CLOCK = re.compile(r"([^\d+-]+)(\d\d?[:.]\d[\d:.]+)$")
_DITTO = re.compile(
    r"""[-\s]*(?:["\u201c-\u201f\u2033\u3003]+|''|,,|//|"""
    r"ditt?o|dt?o\.|idem|s\. ?o\.|(?:same )?as above)[-\s]*",
    re.IGNORECASE,
)
_FORMAT_HINT = re.compile(
    r"(?<=\w)[\s(\[]+(?:in )?(?:hh?:mm(?::ss)?|min|minutes)[)\]\s]*$", re.IGNORECASE
)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[, ']\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[. ']\d{3})+(?:,\d*)?"),
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # a thousand and more, or a fraction
_FRACTION = re.compile(r"[+-]?[\d., ]*\d([.,])\d+")


def protect(text: str) -> str:
    """Text that a spreadsheet shows and does not compute. `clean` undoes it."""
    return f"'{text}" if _FORMULA.match(text) else text


def clean(text: str) -> str:
    """A cell without what saving it may have added."""
    if not text.isascii() or "\0" in text:
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    text = text.strip()
    return text[1:] if text[:1] == "'" and _FORMULA.match(text, 1) else text


def key(text: str) -> str:
    """A header or word without its case, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def header_key(text: str) -> str:
    """The `key` of a column's name without a hint such as "(min)" or "in HH:MM:SS"."""
    return key(_FORMAT_HINT.sub("", text))


def usual_spellings(labels: Iterable[str]) -> dict[str, str]:
    """For each label that is a more frequent one in another case or spacing, that one."""
    counts = Counter(labels)
    usual: dict[str, str] = {}
    for label in sorted(counts, key=lambda label: (-counts[label], label.isupper(), label)):
        usual.setdefault(loosely(label), label)
    return {label: usual[loosely(label)] for label in counts if usual[loosely(label)] != label}


def loosely(label: str) -> str:
    """A label without its case and extra spaces."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


def id_key(name: str) -> str:
    """An id without its case and spaces, and without the .0 that pandas adds beside gaps."""
    return re.sub(r"^(\d+)\.0$", r"\1", "".join(name.casefold().split()))


def known_spellings(typed: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """For each `typed` id that is not `known`, the known one with its `id_key`, if only one has."""
    ids = set(known)
    unknown = set(typed) - ids
    fitting: dict[str, list[str]] = {}
    for name in ids if unknown else ():
        fitting.setdefault(id_key(name), []).append(name)
    found = {name: fitting.get(id_key(name), []) for name in unknown}
    return {name: fits[0] for name, fits in found.items() if len(fits) == 1}


def unique_name(wanted: str, taken: Counter[str]) -> str:
    """`wanted`, or `wanted#2` and so on if it is `taken`, to which the result is added."""
    name = wanted
    while taken[name]:
        taken[wanted] += 1
        name = f"{wanted}#{taken[wanted]}"
    taken[name] = 1
    return name


def is_ditto(text: str) -> bool:
    """Whether a cell only says "as in the row above"."""
    return bool(_DITTO.fullmatch(text))


def as_text(value: object) -> str:
    """The cell that stands for a Python value, without loss."""
    if value is None:
        return ""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0") if value == value else ""
    if isinstance(value, dt.timedelta):
        return as_text(value / dt.timedelta(minutes=1))
    return str(value)


@dataclass(frozen=True)
class NumberStyle:
    """Which marks a file uses before decimals. It settles cells such as 1,440."""

    marks: str = "."

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str) -> "NumberStyle":
        """The style that `cells` show, or else the one that goes with the delimiter."""
        if delimiter == ",":
            return cls()
        shown = {
            match[1]
            for cell in cells
            if (match := _FRACTION.fullmatch(cell)) and not _EITHER.fullmatch(cell)
        }
        return cls("".join(sorted(shown)) or (",." if delimiter == ";" else "."))

    def number(self, text: str) -> float:
        """A number, with either decimal mark and any grouping of thousands."""
        if not text.isascii():
            text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
        if _EITHER.fullmatch(text):
            if text[-4] not in self.marks:
                whole, fraction = text[:-4] + text[-3:], text.replace(",", ".")
                raise ValueError(f"it could be {whole} or {fraction}; drop the thousands mark")
        elif _GROUPED["."].fullmatch(text):
            text = re.sub("[, ']", "", text)
        elif _GROUPED[","].fullmatch(text):
            text = re.sub("[. ']", "", text)
        try:
            return float(text.replace(",", ".").replace("_", "?"))
        except ValueError:
            raise ValueError("give a number") from None

    def minutes(self, text: str) -> float:
        """Minutes, given as a number or as on a clock."""
        clock = clock_minutes(text)
        if clock is not None:
            return clock
        plain = re.sub(r"(?i)\s*min(ute)?s?\.?$", "", text)
        if re.search(r"(?i)[:/]|[a-df-z]", plain) and key(plain) not in ("inf", "infinity"):
            raise ValueError("give minutes, as 510 or 8:30")
        return self.number(plain)


def clock_text(minutes: float) -> str:
    """As 8:30, with seconds only if there are any."""
    whole, seconds = divmod(round(60 * minutes), 60)
    return f"{whole // 60}:{whole % 60:02}" + (f":{seconds:02}" if seconds else "")


def half_days(am: str, pm: str) -> dict[str, str]:
    """Two words, as `with_am_pm` takes them."""
    return {key(am): "AM", key(pm): "PM"}


_USUAL_HALF_DAYS = {
    word: half for pair in _HALF_DAYS.split() for word, half in half_days(*pair.split("/")).items()
}


def with_am_pm(text: str, words: Mapping[str, str] = _USUAL_HALF_DAYS) -> str:
    """`text` with AM or PM after its time, if one of `words` stands before or after that."""
    if not re.search(r"[^\d\s:.,/+TZ-]", text):
        return text
    text = _DIRECTION_MARKS.sub("", text)
    if (after := _WORD_AFTER_CLOCK.search(text)) and key(after[0]) in words:
        return f"{text[: after.start()]} {words[key(after[0])]}"
    before = _WORD_BEFORE_CLOCK.search(text)
    if before and key(before[1]) in words and key(before[1]) != "sa":  # there it is Saturday
        return f"{text[: before.start()]} {before[2]} {words[key(before[1])]}".lstrip()
    return text


def clock_minutes(text: str) -> float | None:
    """Minutes after midnight for 8:30, 8:30 AM, 25:10 or 0 days 08:30:00; else None."""
    if span := _SPAN.fullmatch(text):
        days, hours, minutes, seconds = (float(span[part] or 0) for part in (1, 3, 4, 5))
        return 1440 * days + (60 * hours + minutes + seconds / 60) * (-1 if span[2] else 1)
    text = with_am_pm(text)
    match = _CLOCK.fullmatch(text) or _DOTTED_CLOCK.fullmatch(text)
    if match is None or not (match[2] or match[4]):
        return None
    hour, minute = int(match[1]), int(match[2] or 0)
    second = float((match[3] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or (match[4] and hour > 12):
        return None
    if match[4]:
        hour = hour % 12 + (12 if match[4].lower() == "p" else 0)
    return 60 * hour + minute + second / 60
