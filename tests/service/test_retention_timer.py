from acdstream.market.stamps import DAY
from acdstream.service.retention_timer import RetentionTimer


def test_retention_is_due_by_wall_time_or_after_a_day_of_event_time():
    timer = RetentionTimer(600)
    assert timer.is_due(5.0, 100 * DAY)
    timer.restart(5.0, 100 * DAY)
    assert not timer.is_due(604.0, 101 * DAY - 1)
    assert timer.is_due(605.0, 100 * DAY)
    assert timer.is_due(6.0, 101 * DAY)
