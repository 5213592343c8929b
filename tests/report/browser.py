"""Headless Chromium, driven over its debugging pipe."""

import base64
import fcntl
import json
import os
import shutil
import subprocess
from contextlib import contextmanager

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
_FLAGS += " --disable-component-update --disable-sync --remote-debugging-pipe"
_PIPES = (3, 4)  # from which Chromium reads commands, and to which it writes


class Tab:
    """One tab. `events` has whatever it has reported since the page was opened."""

    def __init__(self, commands, answers):
        self._commands, self._answers, self._unread, self._session, self.events = commands, answers, b"", {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        self._commands.write(
            json.dumps({"id": 1, "method": method, "params": params, **self._session}).encode() + b"\0"
        )
        self._commands.flush()
        while "id" not in (message := self._next()):
            pass
        assert "error" not in message, message
        return message["result"]

    def _next(self):
        while b"\0" not in self._unread:
            self._unread += (chunk := self._answers.read(1 << 20))
            assert chunk, "Chromium has stopped"
        text, _, self._unread = self._unread.partition(b"\0")
        message = json.loads(text)
        self.events += [message] * ("method" in message)
        return message

    def open(self, path, width=1280, height=800, scripts=True):
        self.call("Emulation.setScriptExecutionDisabled", value=not scripts)
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not any(event["method"] == "Page.loadEventFired" for event in self.events):
            self._next()

    def value(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def mouse(self, kind, x, y):
        self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, button="left", buttons=1, clickCount=1)

    def middle(self, element):
        """Scroll to the element that a script expression gives, and return where it then is."""
        self.value(f"{element}.scrollIntoView({{block: 'center', inline: 'center'}})")
        box = self.value(f"{element}.getBoundingClientRect().toJSON()")
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def click(self, element):
        spot = self.middle(element)
        self.mouse("Pressed", *spot)
        self.mouse("Released", *spot)

    def pdf(self):
        return base64.b64decode(self.call("Page.printToPDF", preferCSSPageSize=True)["data"])


@contextmanager
def chromium(profile):
    (its_input, commands), (answers, its_output) = os.pipe(), os.pipe()

    def connect():
        copies = [fcntl.fcntl(end, fcntl.F_DUPFD, max(_PIPES) + 1) for end in (its_input, its_output)]
        for copy, number in zip(copies, _PIPES, strict=True):
            os.dup2(copy, number)

    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []  # without which Chromium does not start as root
    command = [CHROMIUM, *_FLAGS.split(), f"--user-data-dir={profile}", *as_root]
    with subprocess.Popen(command, preexec_fn=connect, close_fds=False, stderr=subprocess.DEVNULL) as process:
        os.close(its_input)
        os.close(its_output)
        try:
            with open(commands, "wb") as writer, open(answers, "rb", buffering=0) as reader:
                yield Tab(writer, reader)
        finally:
            process.terminate()
