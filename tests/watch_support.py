"""A `reliadsl watch` process of the test's own, and a headless Chromium that looks at it."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from functools import partial
from http.client import HTTPConnection

import pytest


def until(look, seconds=120):
    """The first true answer of `look`."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.03)
    return found


class Watch:
    def __init__(self, process):
        self.process = process
        self.url, port = re.search(r"http://127\.0\.0\.1:(\d+)/", process.stdout.readline()).group(0, 1)
        self.port = int(port)

    def ask(self, method="GET", path="/", **headers):
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(method, path, headers=headers)
            reply = connection.getresponse()
            return reply.status, reply.headers, reply.read().decode()

    def page(self, state, *texts, idle=True):
        """The body of the page, once it is in this state and holds these texts."""

        def look():
            body = self.ask()[2].partition("<body>")[2].partition("<script>")[0]
            is_ready = f'data-state="{state}"' in body and not (idle and "data-working" in body)
            return is_ready and all(text in body for text in texts) and body

        return until(look)

    def interrupt(self):
        """As Ctrl-C does. The streams end only once the worker has gone too."""
        os.killpg(self.process.pid, signal.SIGINT)
        errors = self.process.communicate(timeout=60)[1]
        return self.process.returncode, errors


@contextmanager
def watching(*arguments):
    command = [sys.executable, "-m", "reliadsl", "watch", *map(str, arguments), "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # A job in the background of a shell ignores Ctrl-C, and so would its children.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, text=True, start_new_session=True, preexec_fn=heed, **pipes) as process:
        try:
            yield Watch(process)
        finally:
            process.terminate()


class Browser:
    """The few commands of the WebDriver protocol that the tests need."""

    def __init__(self, port):
        self._port, self._session = port, "/session"

    def send(self, path, body=None, method="POST"):
        with closing(HTTPConnection("127.0.0.1", self._port, timeout=120)) as connection:
            connection.request(method, self._session + path, None if body is None else json.dumps(body))
            reply = connection.getresponse()
            value = json.load(reply)["value"]
            assert reply.status == 200, value
            return value

    def start(self, binary):
        flags = ["--headless", "--no-sandbox", "--disable-dev-shm-usage", "--window-size=1100,700"]
        options = {"goog:chromeOptions": {"binary": binary, "args": flags}}
        self._session += "/" + self.send("", {"capabilities": {"alwaysMatch": options}})["sessionId"]

    def value(self, expression):
        return self.send("/execute/sync", {"script": f"return {expression}", "args": []})

    def text(self, selector):
        """What a reader can see of an element."""
        return self.value(
            f"(e => e?.checkVisibility() ? e.innerText : '')(document.querySelector('{selector}'))"
        )


@contextmanager
def chromium():
    binary, driver = (
        shutil.which("chromium") or shutil.which("chromium-browser"),
        shutil.which("chromedriver"),
    )
    if not (binary and driver):
        stop = pytest.fail if os.environ.get("RELIADSL_NEEDS_BROWSER") else pytest.skip
        stop("this needs `chromium` and `chromedriver`, from Debian's packages chromium and chromium-driver")
    with subprocess.Popen([driver, "--port=0"], stdout=subprocess.PIPE, text=True) as process:
        try:
            started = next(
                filter(None, (re.search(r"successfully on port (\d+)", x) for x in process.stdout))
            )
            browser = Browser(int(started[1]))
            browser.start(binary)
            try:
                yield browser
            finally:
                browser.send("", method="DELETE")
        finally:
            process.terminate()
