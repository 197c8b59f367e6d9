"""A REST server to try the plugin on, which keeps its collections in memory: server.py [PORT]"""

import json
import math
import sys
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qsl, urlsplit

Record = dict[str, Any]


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: "Server"

    def answer(self, path: list[str], query: dict[str, str], body: bytes) -> tuple[int, object]:
        collections, uploads = self.server.collections, self.server.uploads
        match self.command, path:
            case "GET", [name] if name in collections:
                records, size = collections[name], int(query.get("per_page", 100))
                start = (int(query.get("page", 1)) - 1) * size
                return 200, {"items": records[start : start + size], "pages": math.ceil(len(records) / size)}
            case "POST", [_, "uploads"]:
                upload = uuid.uuid4().hex
                uploads[upload] = {}
                return 201, {"id": upload}
            case "POST", [_, "uploads", upload, "parts", part] if upload in uploads:
                uploads[upload].setdefault(part, []).extend(json.loads(body))
                return 200, {}
            case "POST", [name, "uploads", upload, "commit"] if upload in uploads:
                commit, parts = json.loads(body), uploads.pop(upload)
                kept = [] if commit["replace"] else collections.get(name, [])
                collections[name] = kept + [record for part in commit["parts"] for record in parts[part]]
                return 200, {}
            case "DELETE", [_, "uploads", upload]:
                uploads.pop(upload, None)
                return 200, {}
        return 404, {"error": "not found"}

    def respond(self) -> None:
        url, body = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
        with self.server.lock:
            status, answer = self.answer(url.path.split("/")[1:], dict(parse_qsl(url.query)), body)
        self.send(status, json.dumps(answer).encode())

    def send(self, status: int, content: bytes, **headers: str) -> None:
        self.send_response(status)
        for name, value in {"Content-Type": "application/json", "Content-Length": len(content), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_: object) -> None:
        pass

    do_GET = do_POST = do_DELETE = respond


class Server(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, port: int, handler: type[Handler] = Handler) -> None:
        super().__init__(("127.0.0.1", port), handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.lock = threading.Lock()
        self.uploads: dict[str, dict[str, list[Record]]] = {}
        self.collections: dict[str, list[Record]] = {
            "orders": [{"id": n, "currency": ("EUR", "GBP")[n % 2], "total": n * 1.5} for n in range(1, 1001)]
        }


if __name__ == "__main__":
    Server(int(sys.argv[1]) if sys.argv[1:] else 8080).serve_forever()
