import io
import sys

import pandas as pd

from poc_pipeline.cli import terminal
from poc_pipeline.cli.terminal import note, print_table, progress, use_utf8

FRAME = pd.DataFrame({"dic": ["[red]é[/red]", "\x1b[2J"], "amount_paise": [123456789012345, -5]})


class Screen(io.StringIO):
    def isatty(self):
        return True


def test_a_pipe_gets_csv_in_utf8_whatever_the_locale(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="ascii"))
    use_utf8()
    print_table(FRAME[:1], title="Bills")
    assert sys.stdout.buffer.getvalue().decode() == "dic,amount_paise\n[red]é[/red],123456789012345\n"


def test_a_narrow_terminal_shows_whole_figures_and_obeys_no_markup(monkeypatch):
    monkeypatch.setattr(sys, "stdout", Screen())
    monkeypatch.setenv("COLUMNS", "20")
    print_table(FRAME, title="[/bold]")
    shown = sys.stdout.getvalue()
    assert all(text in shown for text in ("[/bold]", "[red]é[/red]", "12,34,56,78,90,123.45"))
    assert "\x1b[2J" not in shown


def test_notes_and_progress_keep_off_standard_output(capsys, monkeypatch):
    note("a\x1bb")
    with progress("Tracing") as advance:
        advance(1, 2000)
        monkeypatch.setattr(terminal, "_SECONDS_BETWEEN_LINES", 0)
        advance(2, 2000)
    assert tuple(capsys.readouterr()) == ("", "a\ufffdb\nTracing: 2 of 2,000\n")


def test_a_terminal_gets_a_live_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Screen())
    monkeypatch.setenv("TERM", "xterm")
    with progress("[/x]") as advance:
        advance(1, 2)
    assert "[/x]" in sys.stderr.getvalue()
    assert "50%" in sys.stderr.getvalue()
