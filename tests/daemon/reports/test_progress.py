import io

from ospftune.reports.progress import showing_progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(file, total, seconds_each):
    now_s = 0
    with showing_progress(file, "Replaying", "slots", lambda: now_s) as progress:
        for done in range(1, total + 1):
            now_s += seconds_each
            progress(done, total)
    return file.getvalue()


def test_a_short_job_is_silent():
    assert shown(io.StringIO(), 50, 0.1) == ""


def test_a_long_job_has_a_line_for_each_quarter():
    lines = shown(io.StringIO(), 2016, 0).splitlines()
    assert (len(lines), lines[0]) == (4, "Replaying: 504 of 2016 slots (25%)")


def test_a_slow_job_has_a_line_now_and_then():
    assert len(shown(io.StringIO(), 10, 10).splitlines()) == 3


def test_a_terminal_gets_a_bar(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    assert "7/7" in shown(Terminal(), 7, 0)
