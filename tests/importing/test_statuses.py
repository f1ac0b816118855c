"""What the words of a status say about a trip."""

import pytest

from darp_env.errors import InputError
from darp_env.importing.status_words import BOOKED, IN_DOUBT, meaning_of
from tests.importing.trip_lists import imported, trip

STATUSES = {
    "served": "Completed|Dropped off at door|Delivered at door|DROPPED_OFF|Trip performed|Success|"
    "Durchgeführt|Completed, not cancelled|Picked up at the door|Completed (no cancellation)",
    BOOKED: "nicht storniert|Not cancelled|NOTCANCELLED|Uncancelled|non annulé|no cancelado|"
    "Not a no-show|kein Storno|keine Fehlfahrt|Storniert: Nein|cancelled=false|not refused|"
    "wasn't cancelled|niet geannuleerd|nicht abgelehnt|Scheduled|OK",
    "no-show": "No-Show|NOSHOW|NoShow|NS|N/S|No - Show|Did not show|Cancel at door|Not at door|"
    "Cancelled at the door|Refused at door|No show - cancelled|nicht erschienen|No show at door",
    "cancelled": "Late Cancel|LATECANCEL|CANCELED|Cancelled by rider|Cancelled - no charge|CXL|"
    "Cancelled - no driver available|Kundenstorno|storniert|Annulé|Cancellation confirmed|"
    "Not completed - cancelled|Called in cancel|Void|Request cancelled|Successfully cancelled",
    "refused": "Denied|Seat Unavailable|SEATUNAVAILABLE|Capacity denial|Unaccepted Proposal|"
    "Rejected by operator|No drivers available|not accepted|abgelehnt|Invalid",
    IN_DOUBT: "Completed - signature refused|Completed - no show|Cancellation denied|Not completed|"
    "Cancellation withdrawn|Cancellation requested|No-show reversed|Storno zurückgenommen|"
    "Payment declined|nicht durchgeführt|Incomplete|Unsuccessful|Not really cancelled",
    None: "ZZ|At door|Arrived at door|Door to door|Reserved|Cancellable|Pastor Nelson|Granular|",
}


@pytest.mark.parametrize(
    ("status", "meaning"),
    [(status, meaning) for meaning, listed in STATUSES.items() for status in listed.split("|")],
)
def test_the_meaning_of_a_status(status, meaning):
    assert meaning_of(status) == meaning


def test_the_user_is_asked_about_a_status_in_doubt(tmp_path):
    doubtful = "Completed - signature refused"
    rows = [trip(status=status) for status in ("Dropped off at door", "nicht storniert", doubtful)]
    with pytest.raises(InputError, match=f"statuses: '{doubtful}' 1; say .* --status"):
        imported(tmp_path, rows)
    assert imported(tmp_path, rows, {"statuses": {doubtful: "served"}})[0].trips == 3


def test_a_column_of_cancellations_decides_where_the_status_says_only_that_it_was_booked(tmp_path):
    cells = [("Booked", "Y"), ("Booked", "storniert"), ("", "nicht storniert"), ("Completed", "Y")]
    rows = [trip(status=status, cancelled=flag) for status, flag in cells]
    assert list(imported(tmp_path, rows)[0].unused) == [2, 3]
