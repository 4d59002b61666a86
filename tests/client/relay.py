"""A relay in front of the real service, which loses or replaces the answers that a test picks."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.harness import Api


class Exchange(BaseHTTPRequestHandler):
    def handle_any(self):
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.seen.append(self)
        with contextlib.suppress(ConnectionError):
            (self.server.mishaps.pop(0) if self.server.mishaps else Exchange.pass_on)(self)

    do_GET = do_POST = do_DELETE = handle_any  # noqa: N815

    def upstream(self):
        headers = {name: value for name, value in self.headers.items() if name != "Host"}
        return self.server.api.stream(self.command, self.path, content=self.body, headers=headers)

    def reply(self, status, content=b"", headers=()):
        self.send_response(status)
        for name, value in dict(headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def pass_on(self, until=None):
        with self.upstream() as answer:
            self.reply(answer.status_code, headers={"Content-Type": answer.headers.get("content-type", "")})
            for chunk in answer.iter_bytes():
                self.wfile.write(chunk)
                if until and until in chunk:
                    return

    def lose_the_answer(self):
        with self.upstream() as answer:
            answer.read()

    def log_message(self, *_):
        pass


class Relay(ThreadingHTTPServer):
    """Each of `mishaps` takes one `Exchange`. When there are no more, all is passed on."""

    def __init__(self, url, port=0):
        super().__init__(("127.0.0.1", port), Exchange)
        self.api, self.mishaps, self.seen = Api(url), [], []
        self.url = f"http://127.0.0.1:{self.server_port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
