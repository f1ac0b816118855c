"""What the words of a status say about a trip."""

import re
import unicodedata

MEANINGS = ("no-show", "cancelled", "refused", "served")
# The trip was booked and nothing says that it failed, so another column may still say so.
BOOKED = "booked"
# The words can be read both ways, so the user must be asked.
IN_DOUBT = "in doubt"

# These phrases are searched for in a status that `_words` has put into lower case without accents.
_PHRASES = {
    "no-show": r"no ?show|not? ?show|didn t show|^n ?s$|not ?at ?(the )?door|nicht ?erschienen|"
    r"nicht ?angetroffen|fehlfahrt|(cancel\w*|cxl|refus\w*|declin\w*) ?at ?(the )?door",
    "cancelled": r"cancel(?!l?able)|^(cxl|canx|void|deleted|withdrawn)|storn(?!ierbar)|"
    r"\bann?ul|geannul|abgesagt",
    "refused": r"refus|denied|denial|reject|declin|unavailable|(un|not ?)accept|turned ?down|"
    r"^unmet|no ?(drivers?|vehicles?|seats?) ?available|no ?capacity|^invalid$|abgelehnt",
    "served": r"complete(?!ly)|perform|finished|(?<!re)served|delivered|dropped ?off|fulfilled|"
    r"^success(?!fully)|(?<=un)successful|picked ?up|transported|durchgefuhrt|erledigt|"
    r"abgeschlossen|gefahren|befordert",
}
_BOOKED = re.compile("done|ok|scheduled|booked|confirmed|accepted")
_NOT = r"not|no|non|never|\w+n t|without|nicht|nie|kein\w*|ohne|pas|sans|niet|nao|sin|ikke|inte|ej"
_NEGATION_BEFORE = re.compile(rf"\b(({_NOT}) ?((a|an|as|be|been|yet|marked|ete) )*|un ?|in)$")
_NEGATION_AFTER = re.compile(r"\w*[ ,]+(no|n|not|false|nein|nicht|non)$")
_NEGATION_NEARBY = re.compile(rf"\b({_NOT})\b[^,]*$")
# A cancellation that was only asked for, or was taken back, may have left the trip as it was.
_NOT_FINAL = re.compile(
    r"\b(revers|revok|revert|rescind|overturn|undo|reinstat|restored|disput|avoid|prevent|pending|"
    r"attempt|almost|nearly|possibl|risk|zuruck|aufgehoben|widerruf|angefragt|beantragt)|"
    r"(cancel|cancell?ation|show|storno|stornierung)[ ,]+(request|withdrawn|removed|cleared|failed|"
    r"denied|rejected|refused|declined|abgelehnt)|^request\w* (to |for )?cancel(l?ation)?$"
)
# Beside other words than these, what was refused may be a signature or a card, and not the trip.
_ABOUT_A_REFUSAL = re.compile(
    r"(trip|ride|request|booking|order|offer|proposal|service|capacity|eligibility|adversarial|ada|"
    r"seat|vehicle|driver|rider|client|customer|passenger|user|operator|provider|dispatch|"
    r"dispatcher|system|auto|by|the|was|due|to|fahrt|anfrage|buchung|vom|kunden?)s?"
)


def meaning_of(status: str) -> str | None:
    """Return one of `MEANINGS`, `BOOKED` or `IN_DOUBT`, or None if no word is understood."""
    text = rest = _words(status)
    affirmed, denied = set(), set()
    for meaning, phrases in _PHRASES.items():
        while found := re.search(phrases, rest):
            before, after = rest[: found.start()], rest[found.end() :]
            if _NEGATION_BEFORE.search(before) or _NEGATION_AFTER.match(after):
                denied.add(meaning)
            elif _NEGATION_NEARBY.search(before):
                return IN_DOUBT
            else:
                affirmed.add(meaning)
            # A phrase is read only once, so the "no" of "no show" negates nothing after it.
            rest = before + ", " + re.sub(r"^\w+", "", after)

    failure = next((name for name in MEANINGS if name in affirmed - {"served"}), None)
    if failure is None:
        if "served" in denied:  # The trip did not run, but the status does not say why.
            return IN_DOUBT
        if affirmed:
            return "served"
        return BOOKED if denied or _BOOKED.fullmatch(text) else None
    if "served" in affirmed or failure in denied or _NOT_FINAL.search(text):
        return IN_DOUBT
    if failure == "refused" and not all(map(_ABOUT_A_REFUSAL.fullmatch, re.findall(r"\w+", rest))):
        return IN_DOUBT
    return failure


def _words(status: str) -> str:
    """Put a status into lower case without accents, with a comma between its clauses."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", status) if not unicodedata.combining(c)
    )
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters).casefold()
    spaced = re.sub(r"\bno[ /-]+show", "no show", spaced).replace("n/s", "ns")
    clauses = (
        re.findall(r"[^\W_]+", part) for part in re.split(r"[,;:/()=|\u2013\u2014]| - ", spaced)
    )
    return ", ".join(" ".join(words) for words in clauses if words)
