import json
from pathlib import Path

import pytest

from acdstream.connectors.alert_files import json_line, read_alerts
from acdstream.connectors.sinks.kinds import make_sinks
from acdstream.connectors.sinks.sink import SinkError
from acdstream.errors import InputError
from acdstream.market.stamps import DAY
from acdstream.settings.loading import load_settings
from tests.made_up import START, an_alert
from tests.servers import Alertmanager, Hook, reserved_port

DEPLOY = Path(__file__).parents[3] / "deploy"


def a_sink(kind, **settings):
    return make_sinks(load_settings(sinks={"it": {"kind": kind, **settings}}))["it"]


def test_json_lines_are_appended_even_after_a_torn_line(tmp_path):
    path = tmp_path / "new" / "alerts.jsonl"
    sink = a_sink("jsonl", path=path)
    sink.send([an_alert()])
    sink.send([an_alert(end=START + 1)])
    assert read_alerts(path) == [an_alert(end=START + 1)]
    path.write_text('{"id": "torn')
    sink.send([an_alert()])
    assert path.read_text() == '{"id": "torn\n' + json_line(an_alert())


def test_json_lines_to_standard_output(capsys):
    a_sink("jsonl", path="-").send([an_alert()])
    assert json.loads(capsys.readouterr().out) == an_alert().to_json()


def test_a_webhook_gets_the_alert_and_a_token_from_a_file(tmp_path):
    (tmp_path / "token").write_text("hush-hush\n")
    with Hook() as hook:
        a_sink("webhook", url=hook.url, token=f"file:{tmp_path}/token").send([an_alert()])
    assert hook.bodies[0].items() >= (an_alert().to_json() | {"status": "open"}).items()
    assert hook.headers["Authorization"] == "Bearer hush-hush"


def test_slack_text_cannot_mention_or_link():
    with Hook() as hook:
        a_sink("slack", url=hook.url).send([an_alert(message="<!channel> & co", end=START)])
    assert hook.bodies[0]["text"] == "[ended] &lt;!channel&gt; &amp; co (alert a1)"


@pytest.mark.parametrize("status", [302, 404, 429, 500])
def test_a_refusal_is_an_error_without_the_url(status):
    with Hook() as hook, pytest.raises(SinkError, match=f"answered {status}") as error:
        hook.status = status
        a_sink("webhook", url=f"{hook.url}/hush").send([an_alert()])
    assert "hush" not in str(error.value)


def test_a_closed_port_is_an_error_without_the_url():
    with reserved_port() as port, pytest.raises(SinkError, match="ConnectError") as error:
        a_sink("webhook", url=f"http://user:hush@127.0.0.1:{port}/hush").send([an_alert()])
    assert "hush" not in str(error.value)


def test_alertmanager_shows_one_alert_from_opening_to_end(tmp_path):
    with Alertmanager(tmp_path, DEPLOY / "alertmanager" / "alertmanager.yml") as manager:
        sink = a_sink("alertmanager", url=manager.url)
        sink.send([an_alert()])
        sink.send([an_alert(severity=3.0)])
        (shown,) = manager.firing(symbol="SPY")
        assert (shown["labels"]["alert_id"], shown["annotations"]["level"]) == ("a1", "critical")
        assert shown["startsAt"].startswith("2024-03-01T15:00:00")
        sink.send([an_alert(severity=3.0, end=START + 9)])
        assert manager.firing() == []

        ahead = START + 36_500 * DAY
        sink.send([an_alert(id="a2", time=ahead)])
        assert len(manager.firing()) == 1
        sink.send([an_alert(id="a2", time=ahead, end=ahead + 1)])
        assert manager.firing() == []


@pytest.mark.parametrize(
    ("sinks", "message"),
    [
        ({"pager": {"url": "http://127.0.0.1"}}, "sinks.pager.kind: give one of jsonl"),
        ({"webhook": {"min_level": "warning"}}, "sinks.webhook.url is missing"),
        ({"slack": {"url": "hooks/hush"}}, "sink slack: the url must start with http"),
        ({"slack": {"url": "file:absent"}}, "absent: cannot read the secret"),
    ],
)
def test_bad_settings_are_named(sinks, message):
    with pytest.raises(InputError, match=message) as error:
        make_sinks(load_settings(sinks=sinks))
    assert "hush" not in str(error.value)
