"""The pause between attempts grows only while the same trouble lasts."""

import pytest

from custom_components.smart_bms.bms.connection.back_off import LONGEST_BACK_OFF, BackOff


@pytest.mark.parametrize(
    ("first", "then"), [("silent", "out_of_range"), ("out_of_range", "silent")]
)
def test_one_failure_of_another_kind_costs_no_second_minute(first, then):
    back_off = BackOff()
    delays = [back_off.after_failure(first, streak, is_heard=True) for streak in range(1, 15)]
    assert delays[-1] == LONGEST_BACK_OFF
    assert back_off.after_failure(then, 1, is_heard=True) == 1
