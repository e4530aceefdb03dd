"""Against a server on loopback that has the layout of Binance's."""

import hashlib
import json
from http.server import BaseHTTPRequestHandler

import pytest

from tests.connectors.files.test_containers import zipped
from tests.servers import HttpThread

FOLDER = "/data/spot/daily/trades/ABUSDT"
DAYS = {"2024-12-31": 1735603200123, "2025-01-01": 1735689600123456}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, wanted = self.server, self.headers.get("Range")
        server.requests.append((self.path, wanted))
        body = server.files.get(self.path)
        trouble = server.troubles.pop(0) if server.troubles and self.path.endswith(".zip") else None
        if body is None or trouble == "busy":
            self.send_error(404 if body is None else 503)
            return
        start = int(wanted[6:-1]) if wanted and trouble != "no ranges" else 0
        if start >= len(body):
            self.send_error(416)
            return
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body) - start))
        self.end_headers()
        body = body[::-1] if trouble == "corrupt" else body
        self.wfile.write(body[start : start + 50] if trouble == "cut" else body[start:])

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    with HttpThread(Handler) as server:
        server.files, server.requests, server.troubles = {}, [], []
        for day, stamp in DAYS.items():
            name = f"ABUSDT-trades-{day}"
            body = zipped({f"{name}.csv": f"1,10.5,3,31.5,{stamp},True,True\n"})
            checksum = f"{hashlib.sha256(body).hexdigest()}  {name}.zip\n"
            server.files[f"{FOLDER}/{name}.zip"] = body
            server.files[f"{FOLDER}/{name}.zip.CHECKSUM"] = checksum.encode()
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr("acdstream.connectors.download._PAUSE_SECONDS", 0)
        yield server


@pytest.fixture
def download(command, server, tmp_path):
    def run(first="2025-01-01", last="2025-01-01", symbol="ab/usdt"):
        place = "--base-url", server.url, "--out", tmp_path
        return command(
            "download", "binance", symbol, "--from", first, "--to", last, *place, "--json"
        )

    return run


def test_days_are_fetched_once_and_read_across_the_change_of_unit(
    download, command, server, tmp_path
):
    found = json.loads(download("2024-12-30")[1])
    assert (found["downloaded"], found["missing"]) == (list(DAYS), ["2024-12-30"])
    server.requests.clear()
    assert json.loads(download("2024-12-31")[1])["present"] == list(DAYS)
    assert all(path.endswith(".CHECKSUM") for path, _ in server.requests)
    found = json.loads(command("inspect", tmp_path, "--json")[1])
    assert found["symbols"] == ["ABUSDT"]
    assert found["first"] == "2024-12-31T00:00:00.123000000Z"
    assert found["last"] == "2025-01-01T00:00:00.123456000Z"


@pytest.mark.parametrize(
    ("troubles", "ranges"),
    [
        (["cut"] * 5, [None, "bytes=50-", "bytes=100-", "bytes=150-"]),
        (["cut", "no ranges"], [None, "bytes=50-"]),
        (["busy", "corrupt"], [None, None, None]),
    ],
)
def test_a_broken_transfer_goes_on(download, server, tmp_path, troubles, ranges):
    server.troubles = troubles
    assert download()[0] == 0
    assert [wanted for path, wanted in server.requests if path.endswith(".zip")] == ranges
    (path,) = tmp_path.iterdir()
    assert path.read_bytes() == server.files[f"{FOLDER}/{path.name}"]


def test_a_later_run_resumes(download, server, tmp_path):
    server.troubles = ["cut", "busy", "busy", "busy"]
    status, _, error = download()
    assert (status, "503" in error) == (1, True)
    assert download()[0] == 0
    assert server.requests[-1][1] == "bytes=50-"


def test_a_wrong_checksum_leaves_no_file(download, server, tmp_path):
    server.troubles = ["corrupt"] * 4
    status, _, error = download()
    assert (status, "checksum" in error, list(tmp_path.iterdir())) == (1, True, [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"symbol": "NONE"}, "Check the symbol"),
        ({"symbol": "../x"}, "no symbol"),
        ({"first": "1.1.2025"}, "--from"),
        ({"first": "2025-01-02"}, "after --to"),
    ],
)
def test_mistakes(download, arguments, message):
    status, _, error = download(**arguments)
    assert (status, message in error) == (2, True)
