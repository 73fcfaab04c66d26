"""A reverse proxy on loopback that spoils the replies that a test tells it to."""

import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class FlakyProxy(ThreadingHTTPServer):
    """Serves `server` under /thalweg. `faults[route]` lists what becomes of that route's next requests.

    "drop" passes the request on and loses the reply. A number answers with that status and an HTML page.
    """

    def __init__(self, server):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream, self.faults, self.routes = server.http, defaultdict(list), []
        self.url = f"http://127.0.0.1:{self.server_port}/thalweg"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        route = self.path.removeprefix("/thalweg")
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.routes.append(route)
        faults = self.server.faults[route] if route != self.path else [404]
        fault = faults.pop(0) if faults else None
        status, content = fault, b"<html>Back soon</html>"
        if not isinstance(fault, int):
            reply = self.server.upstream.request(self.command, route, content=body)
            status, content = reply.status_code, reply.content
        if fault != "drop":
            self.send_response(status)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

    do_POST = do_GET

    def log_message(self, *_):
        pass
