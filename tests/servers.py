"""Real servers for tests, each on loopback ports of its own."""

import importlib.resources
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
import uuid
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

DEADLINE_SECONDS = float(os.environ.get("ACDSTREAM_TEST_DEADLINE", "180"))
CLIENTS = ("kafka-python", "confluent-kafka")
UNPRIVILEGED_USER = "nobody" if os.geteuid() == 0 else None
"""For the servers that refuse to run as root."""


def wait_for(condition, what, seconds=DEADLINE_SECONDS):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


@contextmanager
def reserved_port():
    """A loopback port that refuses connections for as long as it is held."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def free_port():
    with reserved_port() as port:
        return port


def unique(prefix):
    return f"{prefix}_{uuid.uuid4().hex[:10]}"


def debian_program(name):
    elsewhere = ["/usr/sbin", *map(str, Path("/usr/lib/postgresql").glob("*/bin"))]
    found = shutil.which(name) or shutil.which(name, path=os.pathsep.join(elsewhere))
    return found or pytest.skip(f"{name} is not installed")


class Server:
    """A program that listens on `port`. It can be stopped and started again."""

    user = None

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def command(self):
        raise NotImplementedError

    def answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def start(self):
        log = self.folder / "server.log"
        with log.open("ab") as output:
            self.process = subprocess.Popen(
                self.command(), stdout=output, stderr=output, user=self.user
            )
        wait_for(lambda: self.process.poll() is not None or self.answers(), type(self).__name__)
        assert self.process.poll() is None, log.read_text()

    def stop(self):
        self.process.terminate()
        self.process.wait(DEADLINE_SECONDS)


class Broker(Server):
    """noida-db, which speaks Kafka's protocol."""

    def command(self):
        program = importlib.resources.files("noida_db") / "noida-db"
        return [
            *(str(program), "start", "--only", "kafka", "--host", "127.0.0.1"),
            *("--kafka-port", str(self.port), "--data-dir", str(self.folder / "data")),
        ]


@pytest.fixture(name="brokers")
def brokers_fixture(tmp_path_factory):
    """A broker for each test, as noida-db rewrites all that it holds every second."""
    with kafka_address(tmp_path_factory.mktemp("kafka")) as address:
        yield address


@contextmanager
def kafka_address(folder):
    """The cluster in ACDSTREAM_TEST_BROKERS, or else a broker started here."""
    if address := os.environ.get("ACDSTREAM_TEST_BROKERS"):
        yield address
    else:
        with Broker(folder) as broker:
            yield broker.address


class Postgres(Server):
    """Debian's PostgreSQL. Its data is apart from `folder`, which its own user cannot enter."""

    user = UNPRIVILEGED_USER

    def __enter__(self):
        create = [debian_program("initdb"), "--no-sync", "--auth=trust", "--username=postgres"]
        self.data = Path(tempfile.mkdtemp(prefix="postgres-"))
        if self.user:
            shutil.chown(self.data, self.user)
        create += ["--encoding=UTF8", "--locale=C", self.data]
        subprocess.run(create, user=self.user, cwd="/", check=True, capture_output=True)
        return super().__enter__()

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.data)

    def command(self):
        where = ["-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        return [debian_program("postgres"), "-D", str(self.data), *where]

    def answers(self):
        return psycopg.pq.PGconn.ping(self.url("postgres").encode()) == psycopg.pq.Ping.OK

    def stop(self):
        """On SIGTERM it would wait for its clients to leave."""
        self.process.send_signal(signal.SIGINT)
        self.process.wait(DEADLINE_SECONDS)

    def url(self, database):
        return f"postgresql://postgres@{self.address}/{database}"

    def new_database(self):
        name = unique("store")
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)


class PgBouncer(Server):
    """Debian's PgBouncer in transaction mode, in front of a `Postgres`."""

    def __init__(self, folder, postgres):
        super().__init__(folder)
        self.postgres = postgres

    def command(self):
        user = f"user = {UNPRIVILEGED_USER}" if UNPRIVILEGED_USER else ""
        config = self.folder / "pgbouncer.ini"
        config.write_text(
            f"[databases]\n* = host=127.0.0.1 port={self.postgres.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\n"
            "unix_socket_dir =\nauth_type = any\npool_mode = transaction\n"
            f"server_round_robin = 1\nserver_idle_timeout = 1\n{user}\n"
        )
        return [debian_program("pgbouncer"), str(config)]

    def new_database(self):
        name = conninfo_to_dict(self.postgres.new_database())["dbname"]
        return f"postgresql://postgres@{self.address}/{name}"


class WebServer(Server):
    @property
    def url(self):
        return f"http://{self.address}"

    def get(self, path, **params):
        return httpx.get(self.url + path, params=params, timeout=60, trust_env=False)

    def answers(self):
        return super().answers() and self.get("/-/ready").is_success


class Alertmanager(WebServer):
    def __init__(self, folder, config):
        super().__init__(folder)
        self.config = config

    def command(self):
        return [
            debian_program("prometheus-alertmanager"),
            f"--config.file={self.config}",
            f"--storage.path={self.folder / 'data'}",
            f"--web.listen-address={self.address}",
            "--cluster.listen-address=",
        ]

    def firing(self, **labels):
        alerts = self.get("/api/v2/alerts").json()
        return [alert for alert in alerts if labels.items() <= alert["labels"].items()]


class Prometheus(WebServer):
    def __init__(self, folder, config):
        super().__init__(folder)
        self.config = config

    def command(self):
        return [
            debian_program("prometheus"),
            f"--config.file={self.config}",
            f"--storage.tsdb.path={self.folder / 'data'}",
            f"--web.listen-address={self.address}",
            "--rules.alert.resend-delay=1s",
        ]

    def query(self, expression):
        answer = self.get("/api/v1/query", query=expression).json()
        assert answer["status"] == "success", answer
        return answer["data"]["result"]


class HttpThread(ThreadingHTTPServer):
    """An HTTP server in a thread of this process."""

    def __init__(self, handler):
        super().__init__(("127.0.0.1", 0), handler)
        self.url = f"http://127.0.0.1:{self.server_port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Hook(HttpThread):
    """A webhook that keeps what it is sent, or answers with `status` if that is an error."""

    def __init__(self):
        super().__init__(_HookHandler)
        self.status = 200
        self.refused = 0
        self.bodies = []
        self.headers = None

    def handle_error(self, *_):
        """A sender may be killed in the middle of a request."""


class _HookHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        hook, status = self.server, self.server.status
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if status == 200:
            hook.headers = self.headers
            hook.bodies.append(body)
        else:
            hook.refused += 1
        self.send_response(status)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass
