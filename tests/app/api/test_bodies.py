import json
import socket

import pytest

from app.service import limits
from tests.support.plain_http import PlainSession, definition, refusal, strict_json


@pytest.fixture
def session(sqlite_server):
    session = PlainSession.create(sqlite_server)
    session.take()
    return session


@pytest.mark.parametrize("label", ["application/x-www-form-urlencoded", "text/plain", "application/json"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_body_is_json_whatever_its_label_and_byte_order_mark(session, label, encoding):
    body = json.dumps({"session": session.name, "trial": 1.0, "error": "a=b&c ü"}, ensure_ascii=False)
    reply = session.http.post("/observe", content=body.encode(encoding), headers={"Content-Type": label})
    assert strict_json(reply)["trial"]["error"] == "a=b&c ü"


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"", 400, "empty"),
        (b"session=fulda", 400, "not JSON"),
        (b'{"session": "a",\n "value": }', 400, "line 2, column 11"),
        (b"\xff\xfe\xfd", 400, "not JSON"),
        (b"[]", 422, "must be a JSON object"),
        (b"[" * 100_000, 400, "nested"),
        (b'{"metrics": ' + b'{"a":' * 20 + b"1" + b"}" * 21, 400, "nested"),
        (b'{"value": ' + b"1" * 10_000 + b"}", 400, "digits"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_a_body_that_cannot_be_read_says_why(sqlite_server, body, status, words):
    assert words in refusal(sqlite_server.http.post("/observe", content=body), status)


def test_a_definition_in_a_code_page_is_refused_and_not_garbled(sqlite_server):
    body = json.dumps(definition(parameters=[{"name": "größe", "low": 0, "high": 1}]), ensure_ascii=False)
    assert "not UTF-8" in refusal(sqlite_server.http.post("/sessions", content=body.encode("cp1252")), 400)


def test_brackets_in_text_are_not_nesting(session):
    error = '[{"\\' * 100
    assert session.observe(1, error=error)["trial"]["error"] == error


def reply_to_unfinished(server, head, body=b""):
    with socket.create_connection(("127.0.0.1", server.port), timeout=100) as connection:
        connection.sendall(f"{head}\r\nHost: localhost\r\n\r\n".encode() + body)
        return connection.recv(4096)


@pytest.mark.parametrize("route", ["/suggest", "/observe", "/sessions", "/sessions/a/trials"])
def test_an_oversized_body_is_refused_before_it_is_sent(sqlite_server, route):
    head = f"POST {route} HTTP/1.1\r\nContent-Length: {limits.MAX_IMPORT_BYTES + 1}"
    assert reply_to_unfinished(sqlite_server, head).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize(
    ("route", "chunk", "status"),
    [
        ("/suggest", b" " * (limits.MAX_BODY_BYTES + 1), b"413"),
        ("/observe", b'{"residuals": [' + b"0," * (2 * limits.MAX_RESIDUALS), b"413"),
        ("/observe", b"[" * 100, b"400"),
    ],
    ids=["size", "residuals", "nesting"],
)
def test_a_body_of_unstated_length_is_refused_once_it_passes_a_limit(sqlite_server, route, chunk, status):
    head = f"POST {route} HTTP/1.1\r\nTransfer-Encoding: chunked"
    reply = reply_to_unfinished(sqlite_server, head, b"%x\r\n%s\r\n" % (len(chunk), chunk))
    assert reply.startswith(b"HTTP/1.1 " + status)


def test_each_limit_is_named_when_passed(session):
    many = {f"m{number}": 0 for number in range(limits.MAX_METRICS + 1)}
    wide = [{"name": f"p{number}", "low": 0, "high": 1} for number in range(1001)]
    for reply, limit in [
        (session.post("/suggest", count=limits.MAX_COUNT + 1), "1000"),
        (session.post("/suggest", wait=limits.MAX_WAIT_SECONDS + 1), "300"),
        (session.post("/suggest", wait=float("nan")), "wait"),
        (session.post("/suggest", lease_seconds=float("inf")), "lease_seconds"),
        (session.post("/suggest", worker="w" * 201), "200"),
        (session.post("/observe", trial=2**63, value=1), "trial"),
        (session.post("/observe", trial=1, value=1, constraints=many), "1000"),
        (session.http.post("/sessions", json=definition(name="n" * 201)), "200"),
        (session.http.post("/sessions", json=definition(parameters=wide)), "1000"),
        (session.http.get(f"{session.path}/trials?limit=10001"), "10000"),
    ]:
        assert limit in refusal(reply, 422)
        assert len(reply.content) < 2_000
    assert session.get()["counts"]["pending"] == 1


def test_a_nul_in_an_address_is_refused(server):
    assert "NUL" in refusal(server.http.get("/sessions/a%00"), 400)
