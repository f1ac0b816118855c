"""What the text in a cell means: words, numbers and times of day.

The parsers raise `ValueError` with the remedy; the table adds the file, row and column.
"""

import datetime as dt
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

# A cell with one of these texts counts as empty, unless it is an id.
NO_VALUE = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none"})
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
_AMBIGUOUS_MARK = re.compile(
    r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
)  # 1,440 could be a whole number or a fraction.
_FRACTION = re.compile(r"[+-]?[\d., ]*\d([.,])\d+")


def protect(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would compute. `clean` removes it."""
    return f"'{text}" if _FORMULA.match(text) else text


def clean(text: str) -> str:
    """Remove what saving may have added to a cell: blanks, invisible marks, or `protect`'s mark."""
    if not text.isascii() or "\0" in text:
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    text = text.strip()
    return text[1:] if text[:1] == "'" and _FORMULA.match(text, 1) else text


def key(text: str) -> str:
    """Reduce a header or a word to its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def header_key(text: str) -> str:
    """Return the `key` of a column's name, without a hint such as "(min)" or "in HH:MM:SS"."""
    return key(_FORMAT_HINT.sub("", text))


def usual_spellings(labels: Iterable[str]) -> dict[str, str]:
    """Map each rarer spelling of a label to its most frequent one.

    Two labels are spellings of the same if they differ only in case or spacing.
    """
    counts = Counter(labels)
    usual: dict[str, str] = {}
    for label in sorted(counts, key=lambda label: (-counts[label], label.isupper(), label)):
        usual.setdefault(loosely(label), label)
    return {label: usual[loosely(label)] for label in counts if usual[loosely(label)] != label}


def loosely(label: str) -> str:
    """Put a label into lower case, and remove its extra spaces."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


def id_key(name: str) -> str:
    """Put an id into lower case, and remove its spaces.

    The ".0" goes too, which pandas adds to whole numbers in a column that has gaps.
    """
    return re.sub(r"^(\d+)\.0$", r"\1", "".join(name.casefold().split()))


def known_spellings(typed: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Map each `typed` id that is not `known` to the known id that it must mean.

    That is the known id with the same `id_key`. A typed id is left out unless exactly one fits.
    """
    ids = set(known)
    unknown = set(typed) - ids
    fitting: dict[str, list[str]] = {}
    for name in ids if unknown else ():
        fitting.setdefault(id_key(name), []).append(name)
    found = {name: fitting.get(id_key(name), []) for name in unknown}
    return {name: fits[0] for name, fits in found.items() if len(fits) == 1}


def unique_name(wanted: str, taken: Counter[str]) -> str:
    """Return `wanted`, or `wanted#2` and so on if that is `taken`. Add the result to `taken`."""
    name = wanted
    while taken[name]:
        taken[wanted] += 1
        name = f"{wanted}#{taken[wanted]}"
    taken[name] = 1
    return name


def is_ditto(text: str) -> bool:
    """Tell whether a cell only says "as in the row above"."""
    return bool(_DITTO.fullmatch(text))


def as_text(value: object) -> str:
    """Write a Python value as the text of a cell, without loss. None and NaN become empty."""
    if value is None:
        return ""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0") if value == value else ""
    if isinstance(value, dt.timedelta):
        return as_text(value / dt.timedelta(minutes=1))
    return str(value)


@dataclass(frozen=True)
class NumberStyle:
    """The decimal marks that a file uses. They decide how a cell such as 1,440 is read."""

    marks: str = "."

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str) -> "NumberStyle":
        """Find the decimal marks that `cells` show, or else take those usual with the delimiter."""
        if delimiter == ",":
            return cls()
        shown = {
            match[1]
            for cell in cells
            if (match := _FRACTION.fullmatch(cell)) and not _AMBIGUOUS_MARK.fullmatch(cell)
        }
        return cls("".join(sorted(shown)) or (",." if delimiter == ";" else "."))

    def number(self, text: str) -> float:
        """Parse a number, which may have either decimal mark, and marks between its thousands."""
        if not text.isascii():
            text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
        if _AMBIGUOUS_MARK.fullmatch(text):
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
        """Parse minutes, which are written as a number or as on a clock."""
        clock = clock_minutes(text)
        if clock is not None:
            return clock
        plain = re.sub(r"(?i)\s*min(ute)?s?\.?$", "", text)
        if re.search(r"(?i)[:/]|[a-df-z]", plain) and key(plain) not in ("inf", "infinity"):
            raise ValueError("give minutes, as 510 or 8:30")
        return self.number(plain)


def clock_text(minutes: float) -> str:
    """Write minutes as a time such as 8:30. It has seconds only if they are not 0."""
    whole, seconds = divmod(round(60 * minutes), 60)
    return f"{whole // 60}:{whole % 60:02}" + (f":{seconds:02}" if seconds else "")


def half_days(am: str, pm: str) -> dict[str, str]:
    """Turn a language's words for AM and PM into the mapping that `with_am_pm` takes."""
    return {key(am): "AM", key(pm): "PM"}


_USUAL_HALF_DAYS = {
    word: half for pair in _HALF_DAYS.split() for word, half in half_days(*pair.split("/")).items()
}


def with_am_pm(text: str, words: Mapping[str, str] = _USUAL_HALF_DAYS) -> str:
    """Replace one of `words` before or after the time in `text` with AM or PM after the time."""
    if not re.search(r"[^\d\s:.,/+TZ-]", text):
        return text
    text = _DIRECTION_MARKS.sub("", text)
    if (after := _WORD_AFTER_CLOCK.search(text)) and key(after[0]) in words:
        return f"{text[: after.start()]} {words[key(after[0])]}"
    before = _WORD_BEFORE_CLOCK.search(text)
    # Before a time, "Sa" means Saturday.
    if before and key(before[1]) in words and key(before[1]) != "sa":
        return f"{text[: before.start()]} {before[2]} {words[key(before[1])]}".lstrip()
    return text


def clock_minutes(text: str) -> float | None:
    """Parse a time such as 8:30, 8:30 AM, 25:10 or 0 days 08:30:00 as minutes, or return None."""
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
