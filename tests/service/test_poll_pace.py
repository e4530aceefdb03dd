import pytest

from acdstream.service.poll_pace import PollPace


@pytest.mark.parametrize(("work_seconds", "wait_seconds"), [(0, 0.02), (0.015, 0.005), (0.3, 0)])
def test_work_since_the_last_poll_counts_towards_the_wait(work_seconds, wait_seconds):
    pace = PollPace()
    pace.polled(100.0, found_messages=True)
    assert pace.wait_seconds(100 + work_seconds) == pytest.approx(wait_seconds)


def test_only_a_run_of_empty_polls_makes_the_turns_longer():
    pace, now, waits = PollPace(), 100.0, []
    for found in (True, False, False, False, False, True):
        pace.polled(now, found)
        waits.append(pace.wait_seconds(now))
        now += waits[-1]
    assert waits == pytest.approx([0.02, 0.02, 0.02, 0.05, 0.05, 0.02])
