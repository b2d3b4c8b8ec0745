import io
import sys
import time

from modiag.activity import doing
from modiag.cli import progress
from modiag.cli.streams import tell


class Terminal(io.StringIO):
    def isatty(self):
        return True


def wait_for(text):
    for _ in range(2000):
        if text in sys.stderr.getvalue():
            return True
        time.sleep(0.01)
    return False


def test_a_wait_says_what_is_going_on_and_leaves_no_trace(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(progress, "_PATIENCE", 0.0)
    monkeypatch.setattr(progress, "_REFRESH", 0.01)
    with progress.showing_waits("Working"):
        assert wait_for("Working...")
        with progress.progress_bar("Monitoring") as advance:
            with doing("Compiling"):
                assert wait_for("Compiling...")
            advance(0.5)
            assert wait_for("] 50%")
            tell("done")
    screen = []
    for line in sys.stderr.getvalue().split("\n"):
        shown = ""
        for text in line.split("\r"):
            shown = text + shown[len(text) :]
        screen.append(shown.rstrip())
    assert screen == ["done", ""]
