"""Progress: on a terminal of any width, in a notebook and in a log."""

import os
import pty
import re
import sys
import termios
import types

import pytest

import hybrid


@pytest.mark.parametrize("columns", [16, 40, 60, 120])
@pytest.mark.parametrize("command", [False, True])
def test_a_bar_fits_its_terminal_and_keeps_its_end(monkeypatch, cli, columns, command):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, columns))
    with open(terminal, "w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        assert cli("count", 4)[0] == 0 if command else hybrid.count(4, progress=True).complete
        shown = os.read(screen, 1 << 16).decode()
    os.close(screen)
    lines = [line.rstrip() for line in re.split("[\r\n]", shown) if line.strip() and "hybrid:" not in line]
    assert lines and all(len(line) < columns and line.endswith(" left") for line in lines)
    assert ("%|" in lines[0], "RSS" in lines[0]) == (columns >= 40, columns == 120)


def test_a_notebook_gets_a_bar_that_is_updated_in_place(monkeypatch, capsys):
    shown = []
    handle = types.SimpleNamespace(update=lambda bundle, raw: shown.append(bundle))
    display = types.SimpleNamespace(display=lambda bundle, raw, display_id: shown.append(bundle) or handle)
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    shell = types.SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    hybrid.count(4, progress=True)
    assert "<progress" in shown[0]["text/html"] and not shown[-1]["text/html"] and capsys.readouterr() == ("", "")


def test_a_log_gets_plain_lines_and_false_gets_nothing(capsys):
    hybrid.count(4, progress=False)
    assert capsys.readouterr() == ("", "")
    hybrid.count(4, progress=True)
    assert capsys.readouterr().err.startswith("hybrid: step 0/8 transfer, 1 state, ")
    with pytest.raises(hybrid.InputError, match="progress must be"):
        hybrid.count(4, progress="yes")


def test_a_checkpoint_that_is_loading_shows_its_states(between_rounds):
    between_rounds(lambda run: run.step == 15)
    with pytest.raises(hybrid.Stopped):
        hybrid.count(12, checkpoint="ck")
    told = []
    result = hybrid.count(12, checkpoint="ck", progress=told.append)
    assert (told[0].step, told[0].live_states) == (15, result.steps[15].live_states)
