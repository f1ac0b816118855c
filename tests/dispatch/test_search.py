"""The checks on the settings of the search."""

import pytest

from darp_env import InputError, Search


@pytest.mark.parametrize("switch", ["improve", "time_warp", "adopt_background", "shortcuts"])
def test_a_switch_that_is_given_as_text_is_refused(switch):
    # `--set search.shortcuts=off` gives the text "off", which Python would take for True.
    with pytest.raises(InputError, match=f"{switch} is 'off'; use True or False"):
        Search(**{switch: "off"})
    assert Search(**{switch: 0}) == Search(**{switch: False})
