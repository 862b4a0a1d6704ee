"""A proxy that loses answers, repeats requests, and notes what was acknowledged."""

import contextlib
import http.client
import json
import threading
from collections import Counter, deque
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

_HEADERS = {"Content-Type": "application/json", "User-Agent": "trimtab"}


class Proxy(ThreadingHTTPServer):
    """Each of `faults` strikes one request that carries a result or asks for a trial.

    `acknowledged` has (study, trial id, result, worker) for each result that the service accepted,
    whether or not the answer got through. `sent` has all that it was given.
    """

    def __init__(self, host, service_port):
        super().__init__((host, 0), _Handler)
        self.url = f"http://{host}:{self.server_port}"
        self.faults = deque()
        self.sent, self.acknowledged = [], []
        self.statuses = Counter()
        self.earlier = deque(maxlen=50)
        self._service_port = service_port
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def forward(self, method, path, body):
        self.sent += (results := _results(path, body))
        connection = http.client.HTTPConnection("127.0.0.1", self._service_port, timeout=60)
        with contextlib.closing(connection):
            connection.request(method, path, body, _HEADERS)
            answer = connection.getresponse()
            content = answer.read()
        self.statuses[answer.status] += 1
        if answer.status == 200 and results:
            refused = json.loads(content).get("refused", ())
            self.acknowledged += [each for each in results if each[1] not in refused]
        return answer.status, answer.getheader("content-type"), content

    def next_fault(self):
        with contextlib.suppress(IndexError):
            return self.faults.popleft()


def _results(path, body):
    match path.split("/")[3:]:
        case [study, "trials", trial_id, "result"]:
            return [(study, int(trial_id), json.loads(body), None)]
        case [study, "ask"]:
            ask = json.loads(body)
            return [(study, each["id"], each, ask["worker"]) for each in ask.get("results", [])]
    return []


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        # Either side may be killed at any moment; the other then sees its connection close.
        with contextlib.suppress(OSError, http.client.HTTPException, json.JSONDecodeError):
            super().handle()

    def relay(self):
        proxy = self.server
        request = self.command, self.path, self.rfile.read(int(self.headers["Content-Length"] or 0))
        status, media_type, content = proxy.forward(*request)
        if status == 200 and self.path.endswith(("/ask", "/result")):
            proxy.earlier.append(request)
            match proxy.next_fault():
                case "drop":
                    self.close_connection = True
                    return
                case "repeat":
                    status, media_type, content = proxy.forward(*request)
                case "repeat late":
                    proxy.forward(*proxy.earlier[0])
        self.send_response(status)
        self.send_header("Content-Type", media_type)
        self.send_header("Content-Length", len(content))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PUT = relay

    def log_message(self, *arguments):
        pass
