"""The manual's examples run, and it names what the code has. `make docs` checks its links."""

import doctest
import re
import shlex
import tomllib
from collections import defaultdict
from pathlib import Path
from typing import get_args

import pytest
import typer

import acdstream
from acdstream.cli.app import app
from acdstream.problems import PROBLEMS
from acdstream.settings.loading import Settings, validate_settings
from acdstream.settings.template import section_of
from docsite import problem_reference
from tests.servers import Hook, brokers_fixture, unique  # noqa: F401

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
NETWORKED = {"download", "run", "publish", "--brokers", "--scheduler", "--live"}
SLACK = DOCS / "walkthroughs" / "slack.md"
PAGES = [ROOT / "README.md", *sorted({*DOCS.rglob("*.md")} - {SLACK})]


def follow(page, text, command, forbidden=NETWORKED):
    """Do as a page says, in order. A TOML block that starts with `# NAME.toml` is saved so."""
    namespace = {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if language == "toml":
            validate_settings(tomllib.loads(block))
            if named := re.match(r"# (\w+\.toml)\n", block):
                Path(named[1]).write_text(block)
        elif language == "python":
            exec(compile(block, str(page), "exec"), namespace)
        elif language == "console":
            for line in re.findall(r"^\$ acdstream (.*)", block, re.M):
                arguments = shlex.split(line, comments=True)
                assert not forbidden & set(arguments), "put this in an sh block, which is not run"
                status, _, error = command(*arguments)
                assert status == 0, error


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_pages_examples_run(page, command):
    follow(page, page.read_text(), command)


def test_the_walk_through_from_kafka_ends_with_incidents_in_slack(brokers, command, monkeypatch):
    monkeypatch.setenv("ACDSTREAM_LISTEN", "127.0.0.1:0")
    monkeypatch.setenv("ACDSTREAM_QUIET_SECONDS", "3600")  # a slow machine is no dead feed
    monkeypatch.setenv("ACDSTREAM_SINKS__SLACK__POSTS_PER_SECOND", "100")
    monkeypatch.setenv("ACDSTREAM_KAFKA__CLIENT", "confluent-kafka")  # it is quicker
    text = SLACK.read_text().replace("localhost:9092", brokers)
    text = re.sub(r'(topic |topic = ")trial', rf"\1{unique('trial')}", text)
    with Hook() as slack:
        Path("slack-url").write_text(slack.url + "\n")
        follow(SLACK, text, command, forbidden=set())
    messages = [body["text"] for body in slack.bodies]
    assert any("no trades in the market" in each and "#incidents/" in each for each in messages)
    assert not any(each.startswith("[info]") for each in messages)


@pytest.mark.parametrize("name", ["backtest", "BacktestResult", "Monitor", "read_durations"])
def test_a_docstrings_example_runs(name, command):
    assert command("simulate", "--out", "ticks.csv")[0] == 0
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(getattr(acdstream, name)):
        runner.run(example)
    assert runner.tries and not runner.failures


def test_the_reference_has_every_public_name():
    page = (DOCS / "reference" / "api.md").read_text()
    assert sorted(re.findall(r"^::: acdstream\.(\w+)$", page, re.M)) == sorted(acdstream.__all__)


def test_the_reference_has_an_entry_for_each_problem():
    page = problem_reference.on_page_markdown((DOCS / "reference" / "problems.md").read_text())
    assert [name for name in PROBLEMS if f"\n| `{name}` |" not in page] == []


def settings_fields(section=Settings):
    for name, field in section.model_fields.items():
        yield name, field
        for inner in {*map(section_of, (field.annotation, *get_args(field.annotation)))} - {None}:
            yield from settings_fields(inner)


def test_every_setting_has_a_meaning_for_the_reference():
    assert {name for name, field in settings_fields() if not field.description} == set()


def test_a_default_that_the_manual_quotes_is_the_settings_own():
    """The manual writes one as `commit_seconds` (1)."""
    defaults = defaultdict(list)
    for name, field in settings_fields():
        defaults[name].append(field.default)
    quoted = re.findall(r"`(?:\w+\.)?(\w+)`\s\((\d[\d,]*(?:\.\d+)?)\b", whole_manual())
    wrong = [
        (name, value)
        for name, value in quoted
        if name in defaults and float(value.replace(",", "")) not in defaults[name]
    ]
    assert len(quoted) > 10 and wrong == []


def test_every_flag_that_the_manual_names_exists():
    root = typer.main.get_command(app)
    commands = [root, *(root.get_command(None, name) for name in root.list_commands(None))]
    flags = {flag for c in commands for p in c.params for flag in (*p.opts, *p.secondary_opts)}
    text = re.sub(r"(docker|python -m|pytest) .*", "", whole_manual())
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", text)) - flags <= {"--help", "--quick"}


def whole_manual():
    return "\n".join([*(page.read_text() for page in [*PAGES, SLACK]), *PROBLEMS.values()])
