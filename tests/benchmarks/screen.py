"""A program on a pseudo-terminal whose output is read as it comes."""

import fcntl
import os
import re
import struct
import subprocess
import termios
import threading
import time
from contextlib import contextmanager, suppress


class Screen:
    def __init__(self, master):
        self.started = time.monotonic()
        self.bytes_sent = 0
        self._master = master
        self._recent = b""
        self._news = threading.Condition()

    def drain(self):
        with suppress(OSError):
            while data := os.read(self._master, 1 << 16):
                with self._news:
                    self.bytes_sent += len(data)
                    self._recent = self._recent[-(1 << 16) :] + data
                    self._news.notify_all()

    def wait_for(self, pattern):
        with self._news:
            if not self._news.wait_for(lambda: re.search(pattern, self._recent), 60):
                raise TimeoutError(f"no {pattern} in {self._recent[-200:]}")
        return time.monotonic()

    def seconds_from_key_to(self, key, pattern):
        with self._news:
            self._recent = b""
        pressed = time.monotonic()
        os.write(self._master, key)
        return self.wait_for(pattern) - pressed


@contextmanager
def on_screen(*command, size=(120, 40)):
    master, slave = os.openpty()
    fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("4H", size[1], size[0], 0, 0))
    environment = os.environ | {"TERM": "xterm-256color", "COLORTERM": "truecolor", "LC_ALL": "C.UTF-8"}
    screen = Screen(master)
    with subprocess.Popen(
        command, stdin=slave, stdout=slave, stderr=slave, env=environment
    ) as screen.process:
        os.close(slave)
        reader = threading.Thread(target=screen.drain)
        reader.start()
        try:
            yield screen
        finally:
            screen.process.terminate()
    reader.join()
    os.close(master)
