"""The installed command in a real terminal."""

import os
import shlex
import subprocess
import tempfile
from contextlib import contextmanager

import psutil

from tests.support.bench import wait_for
from tests.support.programs import program


class Terminal:
    def __init__(self, socket):
        self._tmux = [program("tmux"), "-u", "-f", "/dev/null", "-S", socket]

    def tmux(self, *arguments, check=True):
        environment = os.environ | {"LANG": "C.UTF-8", "LC_ALL": "C.UTF-8"}
        command = [*self._tmux, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=check, env=environment).stdout

    @property
    def text(self):
        return self.tmux("capture-pane", "-p")

    def press(self, *keys):
        self.tmux("send-keys", "--", *keys)

    def expect(self, *texts):
        wait_for(lambda: all(text in self.text for text in texts), lambda: f"no {texts} in:\n{self.text}")

    def palette(self, words):
        self.press("C-p")
        self.expect("Type to narrow")
        self.press(words, "Enter")


@contextmanager
def terminal(*command, size=(80, 24)):
    with tempfile.TemporaryDirectory(prefix="bb-") as folder:
        opened = Terminal(f"{folder}/tmux")
        script = f"{shlex.join(map(str, command))}; echo exited $?; sleep 600"
        opened.tmux("new-session", "-d", "-x", size[0], "-y", size[1], script, ";", "set", "status", "off")
        try:
            yield opened
        finally:
            opened.tmux("kill-server", check=False)


def own_processes(*marks):
    """Python processes that this test started, however indirectly."""
    found = []
    for process in psutil.process_iter(["cmdline", "environ", "status"]):
        info = process.info
        ours = (info["environ"] or {}).get("BUSBENCH_RUNTIME_DIR") == os.environ["BUSBENCH_RUNTIME_DIR"]
        words = info["cmdline"] or [""]
        if ours and "python" in words[0] and process.pid != os.getpid() and set(marks) <= set(words):
            found.append(process)
    return found
