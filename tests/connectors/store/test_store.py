"""SQLite, PostgreSQL and PostgreSQL behind PgBouncer pass the same tests."""

import json
import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import groupby

import pytest
from sqlalchemy import update

from acdstream.connectors.kafka.interface import TopicState
from acdstream.connectors.store import schema
from acdstream.connectors.store.binding import bind_topics
from acdstream.connectors.store.checkpoints import Checkpoint, CheckpointWriter, Fenced
from acdstream.connectors.store.database import StoreUnavailable
from acdstream.connectors.store.outbox import AlertOutbox, DeadLetterOutbox
from acdstream.connectors.store.primed import PrimedStates, write_primed
from acdstream.connectors.store.problems import read_problems, write_problems
from acdstream.connectors.store.records import DeadLetter, Progress
from acdstream.connectors.store.retention import prune
from acdstream.connectors.store.store import Store
from acdstream.engine.records import DayRecord, Evidence, Output, StatePart, SymbolStatus
from acdstream.errors import InputError, StateError
from acdstream.market.stamps import DAY
from acdstream.problems import Problem
from acdstream.settings.loading import load_settings
from acdstream.settings.service import RetentionSettings
from tests.made_up import START, a_model, an_alert
from tests.servers import reserved_port, wait_for


@pytest.fixture
def store(url):
    with Store(url) as store:
        yield store


def committer(store, /, partition=0, **settings):
    """A writer that holds the partition, and a function that commits to it."""
    writer = CheckpointWriter(store.database, load_settings(**settings))
    epoch = writer.claim(partition).epoch

    def commit(offset=1, parts=(), dead_letters=(), forgotten=(), **output):
        progress = Progress(offset, event_time=START + DAY)
        return writer.commit(
            [
                Checkpoint(
                    partition, epoch, progress, Output(**output), parts, dead_letters, {}, forgotten
                )
            ]
        )

    return writer, commit


def test_state_of_many_slices_is_written_in_order_and_read_by_symbol(store):
    _, commit = committer(store)
    many = [StatePart(f"S{number % 700}", f"part.{number}", b"1") for number in range(5200)]
    early = [StatePart("A", "gone", b"1"), StatePart("A", "back", b"")]
    late = [StatePart("A", "gone", b""), StatePart("A", "back", b"2"), StatePart("", "own", b"3")]
    commit(1, iter([*early, *many, *late]))
    saved = list(CheckpointWriter(store.database, load_settings()).saved(0))
    assert sorted(saved) == sorted([*many, *late[1:]])
    symbols = [symbol for symbol, _ in groupby(part.symbol for part in saved)]
    assert (symbols[0], len(symbols)) == ("", 702)

    with store.database.writing() as connection:
        write_primed(connection, [StatePart("S0", "old", b"0")])
        write_primed(connection, iter(many))
    assert sorted(PrimedStates(store.database)["S0"]) == sorted(many[::700])


def test_state_offsets_and_alerts_come_back(store, url):
    _, commit = committer(store)
    evidence = Evidence([1, 2], [0.5, 3.0], [1.0, 1.0], [None, 9.5], [0.1, 1.2])
    day = DayRecord("SPY", 19_783, 900, 850.5, True)
    parts = [
        StatePart("", "stream", b"\0s"),
        StatePart("SPY", "a", b"1"),
        StatePart("SPY", "b", b"2"),
    ]
    commit(5, parts, alerts=[an_alert(evidence=evidence)], models=[a_model()], days=[day])
    commit(2**40, [StatePart("SPY", "a", b"3"), StatePart("SPY", "b", b"")])
    with Store(url) as other:
        writer = CheckpointWriter(other.database, load_settings())
        assert writer.claim(0).progress.next_offset == 2**40
        assert sorted(writer.saved(0)) == [("", "stream", b"\0s"), ("SPY", "a", b"3")]
        assert other.alerts() == [an_alert()]
        assert other.alert("a1").evidence == evidence
        assert (other.models("SPY"), other.days("SPY")) == ([a_model()], [day])


def test_an_episode_is_one_row_and_opens_once(store):
    _, commit = committer(store, sinks={"jsonl": {"path": "x"}})
    ended = an_alert(end=START + 9, severity=2.0)
    assert commit(alerts=[an_alert()]) == [(0, an_alert())]
    assert commit(alerts=[an_alert(), ended]) == []
    assert store.alerts() == [ended]
    assert list(AlertOutbox(store.database, "jsonl").waiting(9).values()) == [an_alert(), ended]


def test_a_fenced_owner_writes_nothing_on_any_partition(store, url):
    writer = CheckpointWriter(store.database, load_settings(sinks={"jsonl": {"path": "x"}}))
    epochs = [writer.claim(partition).epoch for partition in (0, 1)]
    with Store(url) as other:
        committer(other, partition=1)
    output, parts = Output(alerts=[an_alert()]), [StatePart("SPY", "a", b"1")]
    with pytest.raises(Fenced, match="partition 1"):
        writer.commit([Checkpoint(n, epochs[n], Progress(7), output, parts) for n in (0, 1)])
    with pytest.raises(Fenced):
        writer.report(1, epochs[1], 0, [])
    assert [each.progress.next_offset for each in store.partitions()] == [None, None]
    assert (store.alerts(), list(writer.saved(0))) == ([], [])
    assert AlertOutbox(store.database, "jsonl").backlog() == 0


def test_a_failure_in_the_middle_of_a_commit_leaves_nothing(store):
    writer, commit = committer(store)
    unwritable = replace(a_model(), params={"alpha": object()})
    with pytest.raises(TypeError):
        commit(9, [StatePart("SPY", "a", b"1")], alerts=[an_alert()], models=[unwritable])
    assert (store.alerts(), list(writer.saved(0))) == ([], [])
    assert store.partitions()[0].progress == Progress()


def test_processes_may_create_the_store_together(url):
    def open_and_claim(_):
        with Store(url) as store:
            return store.metadata()["id"], CheckpointWriter(store.database, load_settings()).claim(
                0
            ).epoch

    with ThreadPoolExecutor(4) as pool:
        ids, epochs = zip(*pool.map(open_and_claim, range(4)), strict=True)
    assert len(set(ids)) == 1
    assert sorted(epochs) == [1, 2, 3, 4]


@pytest.mark.parametrize("url", ["postgres", "pgbouncer"], indirect=True)
def test_postgres_ends_the_transaction_of_a_frozen_owner(url):
    with Store(url) as frozen, Store(url) as awake:
        committer(frozen)
        writer = CheckpointWriter(awake.database, load_settings())
        with pytest.raises(StoreUnavailable), frozen.database.writing() as connection:
            connection.execute(update(schema.partitions).values(next_offset=99))
            age = "SELECT clock_timestamp() - now() > interval '1.1 seconds'"
            wait_for(lambda: connection.exec_driver_sql(age).scalar(), "an old transaction")
            assert writer.claim(0).epoch == 2
        assert awake.partitions()[0].progress.next_offset is None


def test_a_statement_that_is_often_repeated_works_on_any_connection(store, url):
    commit = committer(store)[1]
    with Store(url) as other:
        other_commit = committer(other, 1)[1]
        for offset in range(20):
            commit(offset)
            other_commit(offset)
    assert [each.progress.next_offset for each in store.partitions()] == [19, 19]


def test_queries(store):
    _, commit = committer(store)
    odd = "O'Neil\"; --%"
    a, b, c = alerts = [
        an_alert(id="a", end=START + 1),
        an_alert(id="b", time=START + 1, symbol=odd, kind="lull", severity=3.0),
        an_alert(id="c", time=START + 2),
    ]
    commit(alerts=alerts[::-1])
    assert store.alerts() == store.alerts(since=-(10**30), until=10**30) == alerts
    assert store.alerts(only_open=True) == store.alerts(limit=2) == [b, c]
    assert store.alerts(symbol=odd) == store.alerts(kind="lull") == [b]
    assert store.alerts(since=START + 1, until=START + 2) == store.alerts(min_severity=2) == [b]
    assert store.alerts(symbol="SPY") == [a, c]
    assert store.alerts(symbol="\0\ud800") == []
    assert store.alert("absent") is None


def test_marks_are_appended(store):
    committer(store)[1](alerts=[an_alert()])
    first = store.add_mark("a1", "false", "an auction", "desk")
    second = store.add_mark("a1", "cleared")
    assert store.marks("a1") == store.marks() == [first, second]
    assert store.latest_marks(["a1", "other"]) == {"a1": second}
    with pytest.raises(InputError, match="no alert"):
        store.add_mark("other", "false")
    with pytest.raises(InputError, match="'maybe' is not one of"):
        store.add_mark("a1", "maybe")


def test_statuses_and_lag(store):
    writer, _ = committer(store)
    status = SymbolStatus("SPY", "normal", START, 9, 1.5, 0.9, math.inf, {"burst": 0.2}, 3)
    writer.report(0, 1, 12, [status])
    writer.report(0, 1, 4, None)
    assert (store.statuses(), store.partitions()[0].lag) == ([status], 4)


def test_audit_gives_the_model_and_settings_of_the_time_without_secrets(store):
    hidden = {
        "token": "hush-1",
        "store": "postgresql://user:hush-2@host/name",
        "kafka": {"sasl_mechanism": "PLAIN", "username": "u", "password": "hush-3"},
        "sinks": {"webhook": {"url": "http://127.0.0.1/hush-4"}},
    }
    failed = a_model(time=START, failure="no optimum")
    models = [a_model(), failed, a_model(2, START + 5)]
    committer(store, alerts_per_day=2, **hidden)[1](8, alerts=[an_alert()], models=models)
    committer(store, alerts_per_day=3)[1](20, alerts=[an_alert(end=START + 9)])
    audit = store.audit("a1")
    assert (audit.model, audit.next_offset, audit.alert.end) == (a_model(), 8, START + 9)
    assert audit.settings["alerts_per_day"] == 2
    assert "hush" not in json.dumps(audit.settings)


def test_a_sink_gets_only_its_levels_and_only_from_the_owner(store, url):
    sinks = {"all": {"kind": "jsonl"}, "pager": {"kind": "jsonl", "min_level": "critical"}}
    grave = an_alert(severity=3.0)
    committer(store, sinks=sinks)[1](alerts=[an_alert(), grave])
    everything, pager = (AlertOutbox(store.database, name) for name in sinks)
    assert list(pager.waiting(9).values()) == [grave]
    everything.sent(list(everything.waiting(1)))
    with Store(url) as other:
        committer(other)
        assert everything.waiting(9) == {}
        assert list(AlertOutbox(other.database, "all").waiting(9).values()) == [grave]


def test_dead_letters_are_capped_but_never_before_they_are_sent(store):
    letters = [DeadLetter(0, offset, "malformed", "why", None, b"\xff") for offset in range(6)]
    _, commit = committer(store, retention={"dead_letters": 2}, kafka={"dead_letter_topic": "dead"})
    commit(dead_letters=letters[:5])
    outbox = DeadLetterOutbox(store.database)
    assert list(outbox.waiting(9).values()) == letters[:5]
    outbox.sent(list(outbox.waiting(9)))
    commit(dead_letters=letters[5:])
    assert (store.dead_letters(), outbox.backlog()) == (letters[4:], 1)


def test_retention_keeps_open_alerts_and_the_models_behind_them(store):
    models = [a_model(version, START + version) for version in (1, 2, 3, 4)]
    kept = an_alert(id="open", time=START + 9, model_version=2)
    old = an_alert(id="old", end=START + 1)
    days = [DayRecord("SPY", START // DAY + ahead, 1, 1.0, True) for ahead in (0, 9)]
    committer(store)[1](alerts=[kept, old], models=models, days=days)
    store.add_mark("old", "false")
    assert prune(store.database, RetentionSettings(), START + 10 * DAY) == {}
    deleted = prune(store.database, RetentionSettings(alert_days=5, model_days=5), START + 10 * DAY)
    assert deleted == {"alerts": 1, "marks": 1, "models": 2, "days": 1}
    assert (store.alerts(), store.days("SPY")) == ([kept], days[1:])
    assert [model.version for model in store.models("SPY")] == [2, 4]


def test_a_symbol_on_two_partitions_is_found_until_one_forgets_it(store):
    committer(store, 0)[1](new_symbols=["SPY", "IBM"])
    _, commit = committer(store, 2)
    commit(new_symbols=["SPY"])
    assert store.split_symbols() == {"SPY": [0, 2]}
    commit(forgotten=["SPY"])
    assert store.split_symbols() == {}


@pytest.mark.parametrize(("name", "identity"), [("ticks", "new"), ("other", "old")])
def test_another_topic_stops_or_is_read_from_its_start(store, name, identity):
    writer, commit = committer(store)
    assert bind_topics(writer, {"ticks": TopicState("old", [0], [9])}, ()) == []
    commit(9, [StatePart("SPY", "a", b"1")])
    changed = TopicState(identity, [0], [50])
    with pytest.raises(StateError, match="--recover topic"):
        bind_topics(writer, {name: changed}, ["partitions"])
    assert store.partitions()[0].progress.next_offset == 9
    assert list(dict(bind_topics(writer, {name: changed}, ["topic"]))) == ["topic"]
    assert bind_topics(writer, {name: changed}, ()) == []
    assert store.partitions()[0].progress.next_offset is None
    assert list(writer.saved(0)) == [("SPY", "a", b"1")]
    with pytest.raises(Fenced):
        commit(10)


def test_a_changed_partition_count_stops_or_frees_the_symbols(store):
    writer, commit = committer(store)
    bind_topics(writer, {"ticks": TopicState(None, [0], [9])}, ())
    commit(9, [StatePart("", "stream", b"s"), StatePart("SPY", "a", b"1")], alerts=[an_alert()])
    wider = TopicState(None, [0, 0], [9, 0])
    with pytest.raises(StateError, match="had 1 partitions and now has 2"):
        bind_topics(writer, {"ticks": wider}, ())
    bind_topics(writer, {"ticks": wider}, ["partitions"])
    assert PrimedStates(store.database)["SPY"] == [("SPY", "a", b"1")]
    assert (list(writer.saved(0)), store.alerts(only_open=True)) == ([], [])
    assert store.partitions()[0].progress.next_offset == 9


def test_problems_of_all_living_consumers_are_listed_once(store, url, monkeypatch):
    shared = Problem("topic_unavailable", 12, "why", topic="ticks")
    own = Problem("partition_unavailable", 30, "why", topic="ticks", partition=0)
    with Store(url) as other:
        write_problems(other.database, {shared: 1})
    write_problems(store.database, {replace(shared, size=11): 2, own: 3})
    assert read_problems(store.database) == {shared: 1, own: 3}
    write_problems(store.database, {})
    assert read_problems(store.database) == {shared: 1}
    later = time.time_ns() + 31 * 10**9
    monkeypatch.setattr(time, "time_ns", lambda: later)
    assert read_problems(store.database) == {}


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    path = tmp_path / "ticks.csv"
    path.write_text("timestamp,symbol\n" * 100)
    with pytest.raises(StateError, match="not a database"):
        Store(f"sqlite:///{path}")
    assert path.read_text() == "timestamp,symbol\n" * 100


@pytest.mark.parametrize("bad", ["store.db", "sqlite://", "mysql://user:hush@127.0.0.1/x"])
def test_a_bad_url_is_bad_input(bad):
    with pytest.raises(InputError, match="sqlite:///acdstream") as error:
        Store(bad)
    assert "hush" not in str(error.value)


def test_an_unreachable_database_is_named_without_its_password():
    with reserved_port() as port, pytest.raises(StoreUnavailable, match=str(port)) as error:
        Store(f"postgresql://user:hush@127.0.0.1:{port}/x?password=hush")
    assert "hush" not in str(error.value)
