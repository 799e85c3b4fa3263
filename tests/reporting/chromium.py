"""Headless Chromium, driven by its DevTools protocol over a pair of pipes: no port is opened."""

import json
import os
import select
import shutil
import subprocess
from contextlib import contextmanager

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--remote-debugging-pipe",
]
PATIENCE = 120


class Tab:
    def __init__(self, process):
        self._process, self._unread, self._calls, self._session = process, b"", 0, {}
        self.events = []
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = self.call("Target.attachToTarget", targetId=target, flatten=True)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        self._calls += 1
        session = {} if method.startswith("Browser.") else self._session
        self._process.stdin.write(
            json.dumps({"id": self._calls, "method": method, "params": params, **session}).encode() + b"\0"
        )
        self._process.stdin.flush()
        answer = self._until(lambda message: message.get("id") == self._calls)
        assert "error" not in answer, answer
        return answer["result"]

    def wait(self, method, **params):
        """For an event, which may have come already."""

        def matches(message):
            return message.get("method") == method and params.items() <= message["params"].items()

        self.events.remove(next(filter(matches, self.events), None) or self._until(matches))

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def open(self, path, width):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=900, deviceScaleFactor=1, mobile=False)
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        self.wait("Page.loadEventFired")

    def evaluate(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True, userGesture=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def _until(self, wanted):
        while True:
            while b"\0" not in self._unread:
                assert select.select([self._process.stdout], [], [], PATIENCE)[0], "Chromium does not answer"
                chunk = os.read(self._process.stdout.fileno(), 2**20)
                assert chunk, "Chromium has ended"
                self._unread += chunk
            text, _, self._unread = self._unread.partition(b"\0")
            self.events.append(message := json.loads(text))
            if wanted(message):
                return message


@contextmanager
def browser(profile):
    flags = [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
    # The protocol is spoken on descriptors 3 and 4.
    words = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1 </dev/null', "sh", shutil.which("chromium"), *flags]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Tab(process)
        finally:
            process.terminate()
