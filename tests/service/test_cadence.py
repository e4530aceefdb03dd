from types import SimpleNamespace

from acdstream.service.cadence import Cadence


def partitions(count, parts):
    return [
        SimpleNamespace(is_dirty=True, last_parts=parts, committed_seconds=-number)
        for number in range(count)
    ]


def test_an_alert_commits_its_own_partition_at_once():
    cadence, ready = Cadence(1.0), partitions(3, 10)
    assert len(cadence.choose(0.0, ready, [], behind=False)) == 3
    cadence.committed(0.0, 0.001)
    assert cadence.choose(0.1, ready, [], behind=False) == []
    assert cadence.choose(0.1, ready, ready[1:2], behind=False) == ready[1:2]
    cadence.committed(0.1, 0.001)
    assert len(cadence.choose(1.0, ready, [], behind=False)) == 3


def test_large_partitions_take_turns_oldest_first_within_a_share_of_the_time():
    cadence, ready = Cadence(1.0), partitions(4, 900)
    assert cadence.choose(0.0, ready, [], behind=False) == ready[3:]
    cadence.committed(0.0, 0.1)
    assert cadence.choose(1.9, ready, [], behind=False) == []
    assert cadence.choose(2.1, ready, [], behind=False) == ready[3:]


def test_a_steady_run_of_alerts_starves_no_other_partition():
    cadence, ready = Cadence(1.0), partitions(2, 900)
    assert cadence.choose(0.0, ready, ready[:1], behind=False) == ready


def test_in_a_backlog_alerts_wait_for_their_share_of_the_time_or_its_end():
    cadence, ready = Cadence(1.0), partitions(2, 10)
    assert len(cadence.choose(0.0, ready, [], behind=True)) == 2
    cadence.committed(0.0, 0.04)
    assert not cadence.choose(0.1, ready, ready[:1], behind=True)
    assert cadence.choose(0.3, ready, ready[:1], behind=True) == ready[:1]
    cadence.committed(0.3, 0.04)
    assert len(cadence.choose(0.4, ready, [], behind=False)) == 2


def test_a_backlog_of_many_symbols_is_never_committed_all_at_once():
    assert len(Cadence(1.0).choose(0.0, partitions(40, 900), [], behind=True)) == 1
