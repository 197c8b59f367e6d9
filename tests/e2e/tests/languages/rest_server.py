"""The example's REST server, with more paths: rest_server.py PORT"""

import sys
import time
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).parents[4] / "plugins/examples/rest"))

import server as example  # noqa: E402


class Handler(example.Handler):
    def answer(self, path, query, body):
        match path:
            case ["rate"] if self.headers["Authorization"] == "Bearer open-sesame":
                return 200, {"rate": {"EUR": 1.0, "GBP": 1.25}[query["currency"]]}
            case ["rate"]:
                return 401, {"error": "who are you?"}
            case ["echo"]:
                return 200, [self.command, self.headers["Authorization"], len(body)]
            case ["uploads"]:
                return 200, len(self.server.uploads)
        return super().answer(path, query, body)

    def do_GET(self):
        url = urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        if url.path == "/go":
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.send(int(query["status"]), b"", Location=query["to"])
        elif url.path == "/silence":
            time.sleep(600)
        else:
            self.respond()

    do_POST = do_GET


example.Server(int(sys.argv[1]), Handler).serve_forever()
