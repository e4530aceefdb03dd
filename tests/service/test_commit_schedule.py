from types import SimpleNamespace

from acdstream.service.commit_schedule import CommitSchedule


def partitions(count, ticks=100):
    return [
        SimpleNamespace(number=number, is_dirty=True, uncommitted_ticks=ticks)
        for number in range(count)
    ]


def test_an_alert_commits_its_own_partition_at_once():
    schedule, ready = CommitSchedule(1.0), partitions(3)
    assert schedule.choose(0.0, ready, [], behind=False) == ready
    schedule.committed(0.0, 0.001)
    assert schedule.choose(0.1, ready, [], behind=False) == []
    assert schedule.choose(0.1, ready, ready[1:2], behind=False) == ready[1:2]
    schedule.committed(0.1, 0.001)
    assert schedule.choose(1.0, ready, [], behind=False) == ready


def test_in_a_backlog_slow_rounds_keep_within_a_share_of_the_time():
    schedule, ready = CommitSchedule(1.0), partitions(4, ticks=100_000)
    assert schedule.choose(0.0, ready, [], behind=True) == ready
    schedule.committed(0.0, 0.1)
    assert schedule.choose(1.9, ready, [], behind=True) == []
    assert schedule.choose(2.1, ready, [], behind=True) == ready


def test_a_consumer_that_keeps_up_spreads_a_large_round_and_does_not_put_off_the_next():
    schedule, ready = CommitSchedule(1.0), partitions(3, ticks=100_000)
    for now, alerting, chosen in [
        (0.0, [], ready[:1]),
        (0.1, ready[2:], [ready[2], ready[1]]),
        (0.3, [], []),
        (1.1, [], ready[:1]),
    ]:
        assert schedule.choose(now, ready, alerting, behind=False) == chosen
        schedule.committed(now + 0.1, 0.1)


def test_a_partition_that_is_lost_during_a_round_is_not_committed():
    schedule, ready = CommitSchedule(1.0), partitions(3, ticks=100_000)
    assert schedule.choose(0.0, ready, [], behind=False) == ready[:1]
    schedule.committed(0.0, 0.1)
    assert schedule.choose(0.1, ready[::2], [], behind=False) == ready[2:]


def test_a_steady_run_of_alerts_starves_no_other_partition():
    schedule, ready = CommitSchedule(1.0), partitions(2)
    assert schedule.choose(0.0, ready, ready[:1], behind=False) == ready
    schedule, ready = CommitSchedule(1.0), partitions(2, ticks=100_000)
    assert schedule.choose(0.0, ready, ready[:1], behind=False) == ready


def test_in_a_backlog_alerts_wait_for_their_share_of_the_time_or_its_end():
    schedule, ready = CommitSchedule(1.0), partitions(2)
    assert schedule.choose(0.0, ready, [], behind=True) == ready
    schedule.committed(0.0, 0.02)
    assert not schedule.choose(0.1, ready, ready[:1], behind=True)
    assert schedule.choose(0.3, ready, ready[:1], behind=True) == ready[:1]
    schedule.committed(0.3, 0.02)
    assert schedule.choose(0.4, ready, [], behind=False) == ready
