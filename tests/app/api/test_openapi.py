import re

import pytest
from jsonschema_rs import Draft202012Validator

from tests.support.plain_http import strict_json


@pytest.fixture(scope="module")
def document(sqlite_server):
    return strict_json(sqlite_server.http.get("/openapi.json"))


def closed(schema):
    """The schema, but refusing the fields that it does not name."""
    if isinstance(schema, list):
        return [closed(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    is_object = schema.get("type") == "object" and "properties" in schema
    return ({"additionalProperties": False} if is_object else {}) | {k: closed(v) for k, v in schema.items()}


def check(document, schema, content):
    Draft202012Validator({**schema, "components": closed(document["components"])}).validate(content)


def test_every_example_works_and_every_reply_is_as_documented(sqlite_server, document):
    def send(method, path, body=None):
        address = path.replace("{name}", "example").replace("{trial}", "4")
        reply = sqlite_server.http.request(method, address, json=body)
        documented = document["paths"][path][method]["responses"][str(reply.status_code)]
        if reply.content:
            media_type = reply.headers["content-type"].partition(";")[0]
            content = reply.json() if "json" in media_type else reply.text
            check(document, documented["content"][media_type]["schema"], content)
        return reply

    def send_examples(method, path):
        content = document["paths"][path][method]["requestBody"]["content"]["application/json"]
        for example in content["examples"].values():
            check(document, content["schema"], example["value"])
            body = {key: "example" if each == "fulda" else each for key, each in example["value"].items()}
            assert send(method, path, body).is_success
        assert send(method, path, {"unknown": 1}).status_code == 422

    for path in ("/sessions", "/suggest", "/heartbeat", "/release", *["/suggest"] * 3, "/observe"):
        send_examples("post", path)
    send_examples("post", "/sessions/{name}/trials")
    shown = send("get", "/sessions/{name}").json()
    send("post", "/sessions", {"name": "fulda", "budget": 1, "parameters": shown["parameters"]})
    send("post", "/suggest", {"session": "fulda"})
    send_examples("post", "/continuations")
    send_examples("patch", "/sessions/{name}")
    for tail in ("", "/{name}", "/{name}/trials", "/{name}/trials.csv", "/{name}/trials/{trial}"):
        assert send("get", f"/sessions{tail}").is_success
    for tail in ("front", "trials/{trial}/series", "trials/{trial}/series.csv"):
        assert send("get", f"/sessions/{{name}}/{tail}").is_success
    for path in ("/algorithms", "/access", "/health", "/metrics"):
        assert send("get", path).is_success
    assert [send("delete", "/sessions/{name}").status_code for _ in range(2)] == [204, 404]


def test_every_reference_resolves(document):
    referred = set(re.findall(r"#/components/schemas/([\w.-]+)", str(document)))
    assert referred <= set(document["components"]["schemas"])


def test_the_docs_page_needs_nothing_from_elsewhere(sqlite_server):
    page = sqlite_server.http.get("/docs")
    assert "default-src 'self'" in page.headers["content-security-policy"]
    assets = re.findall(r'(?:src|href)="([^"]+)"', page.text)
    assert len(assets) == 4
    for asset in assets:
        assert asset.startswith("docs/")
        assert sqlite_server.http.get(f"/{asset}").status_code == 200
    assert sqlite_server.http.get("/docs/__init__.py").status_code == 404
