import asyncio

import httpx

from acdstream.service.web import guard
from acdstream.service.web.app import page_app

TOKEN = "the desk's token é"
MARKS, MARK = "/api/alerts/open/marks", {"verdict": "false"}
READS = ("/", "/api/overview", "/api/alerts", "/api/alerts/open", "/api/symbols", "/api/symbol")


def test_without_a_token_only_a_loopback_name_is_answered(site):
    for host in ("localhost:1", "127.0.0.1", "[::1]:80", "page.localhost"):
        assert site.client.get("/api/alerts", headers={"Host": host}).status_code == 200
    for host in ("rebound.example", "127.0.0.1.example", "localhost.example:80", "[", "0.0.0.0"):
        headers = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
        assert {site.client.get(path, headers=headers).status_code for path in READS} == {403}
        assert site.client.post(MARKS, json=MARK, headers=headers).status_code == 403
    assert site.store.marks() == []


def test_without_a_token_nothing_is_answered_beyond_loopback(site):
    app = page_app(site.store, site.settings)

    async def as_if_beyond_loopback(scope, receive, send):
        await app(scope | {"server": ("192.0.2.1", 80)}, receive, send)

    async def ask():
        async with httpx.AsyncClient(
            transport=httpx.ASGITransport(as_if_beyond_loopback)
        ) as client:
            return await client.get("http://localhost/api/alerts")

    answer = asyncio.run(ask())
    assert answer.status_code == 403
    assert "ACDSTREAM_TOKEN" in answer.json()["error"]


def test_another_site_cannot_write_or_read(site):
    for headers in [
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ]:
        assert site.client.post(MARKS, json=MARK, headers=headers).status_code == 403
        assert site.client.options(MARKS, headers=headers).status_code == 403
        assert "access-control-allow-origin" not in site.client.get("/api/alerts").headers
    as_form = {"content": '{"verdict": "false"}', "headers": {"Content-Type": "text/plain"}}
    assert site.client.post(MARKS, **as_form).status_code == 415
    assert site.store.marks() == []
    assert "frame-ancestors 'none'" in site.client.get("/").headers["content-security-policy"]
    at_home = {"Origin": site.url.rstrip("/")}
    assert site.client.post(MARKS, json=MARK, headers=at_home).status_code == 201


def test_with_a_token_everything_needs_it(serve, tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\n", encoding="utf-8")
    site = serve(token=f"file:{tmp_path}/token")
    for given in (b"", b"Bearer", b"Bearer wrong", b"Bearer \xff", f"Basic {TOKEN}".encode()):
        headers = {"Authorization": given}
        for path in (*READS, "/assets/page.js"):
            answer = site.client.get(path, headers=headers)
            assert (answer.status_code, "SPY" in answer.text) == (401, False), path
        assert site.client.post(MARKS, json=MARK, headers=headers).status_code == 401
    headers = {"Authorization": f"Bearer {TOKEN}".encode(), "Host": "monitor.example"}
    assert site.client.get("/api/alerts", headers=headers).status_code == 200
    assert site.client.post(MARKS, json=MARK, headers=headers).status_code == 201


def test_a_session_holds_for_every_consumer_until_it_expires(serve, monkeypatch):
    first, second, changed = serve(token=TOKEN), serve(token=TOKEN), serve(token="another")

    def log_in(token, **headers):
        return first.client.post("/", data={"token": token}, headers=headers)

    def status(site, cookie):
        return site.client.get("/api/alerts", headers={"Cookie": cookie}).status_code

    for refused in (log_in("wrong"), log_in(""), log_in(TOKEN, Origin="http://other.example")):
        assert "set-cookie" not in refused.headers
    cookie, *attributes = log_in(TOKEN).headers["set-cookie"].split("; ")
    assert {"HttpOnly", "SameSite=lax"} <= set(attributes)
    assert "Secure" in log_in(TOKEN, **{"X-Forwarded-Proto": "https"}).headers["set-cookie"]
    assert (status(second, cookie), status(changed, cookie)) == (200, 401)
    assert status(second, cookie.replace("=", "=9")) == 401
    monkeypatch.setattr(guard, "SESSION_SECONDS", -1)
    assert status(second, log_in(TOKEN).headers["set-cookie"].partition(";")[0]) == 401
