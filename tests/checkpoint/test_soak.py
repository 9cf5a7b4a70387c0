import re
import subprocess
import sys

import pytest
from support import ROOT


@pytest.mark.slow
def test_a_short_soak():
    command = [sys.executable, ROOT / "scripts" / "soak.py", "--kills=3", "--damages=2"]
    soak = subprocess.run(command, capture_output=True, text=True, timeout=280)
    assert soak.returncode == 0, soak.stderr
    assert all(line in soak.stdout for line in ("3 kills\n", "1 damaged checkpoints\n", "1 damaged stores\n"))
    assert int(re.search(r"(\d+) kills: attempts that resumed", soak.stdout)[1])  # or the kills came too early
