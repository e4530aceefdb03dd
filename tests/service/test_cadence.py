from types import SimpleNamespace

from acdstream.service.cadence import Cadence


def partitions(count):
    return [SimpleNamespace(number=number, is_dirty=True) for number in range(count)]


def test_an_alert_commits_its_own_partition_at_once():
    cadence, ready = Cadence(1.0), partitions(3)
    assert cadence.choose(0.0, ready, [], behind=False) == ready
    cadence.committed(0.0, 0.001)
    assert cadence.choose(0.1, ready, [], behind=False) == []
    assert cadence.choose(0.1, ready, ready[1:2], behind=False) == ready[1:2]
    cadence.committed(0.1, 0.001)
    assert cadence.choose(1.0, ready, [], behind=False) == ready


def test_slow_rounds_keep_within_a_share_of_the_time():
    cadence, ready = Cadence(1.0), partitions(4)
    assert cadence.choose(0.0, ready, [], behind=False) == ready
    cadence.committed(0.0, 0.1)
    assert cadence.choose(1.9, ready, [], behind=False) == []
    assert cadence.choose(2.1, ready, [], behind=False) == ready


def test_a_steady_run_of_alerts_starves_no_other_partition():
    cadence, ready = Cadence(1.0), partitions(2)
    assert cadence.choose(0.0, ready, ready[:1], behind=False) == ready


def test_in_a_backlog_alerts_wait_for_their_share_of_the_time_or_its_end():
    cadence, ready = Cadence(1.0), partitions(2)
    assert cadence.choose(0.0, ready, [], behind=True) == ready
    cadence.committed(0.0, 0.02)
    assert not cadence.choose(0.1, ready, ready[:1], behind=True)
    assert cadence.choose(0.3, ready, ready[:1], behind=True) == ready[:1]
    cadence.committed(0.3, 0.02)
    assert cadence.choose(0.4, ready, [], behind=False) == ready
