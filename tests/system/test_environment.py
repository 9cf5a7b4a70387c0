"""The variables of numba, matplotlib and the rest, which are set for other programs' sake."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from support import run

from hybrid.jit.cache import cache_folder

HOSTILE = {
    "LLVMLITE_ENABLE_IR_LAYER_TYPED_POINTERS": "0",
    "LMDB_FORCE_CFFI": "1",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline_that_is_not_installed",
    "NUMBA_BOUNDSCHECK": "1",
    "NUMBA_CACHE_DIR": "/proc/none",
    "NUMBA_CACHE_LOCATOR_CLASSES": "InTreeCacheLocator",
    "NUMBA_COLOR_SCHEME": "none such",
    "NUMBA_DEBUG_CACHE": "1",
    "NUMBA_DISABLE_JIT": "1",
    "NUMBA_ENABLE_CUDASIM": "1",
    "NUMBA_OPT": "0",
    "SOURCE_DATE_EPOCH": "yesterday",
}
FATAL = {"NUMBA_DYLD_WORKAROUND": "yes", "NUMBA_NUM_THREADS": "0"}  # with these, numba cannot be imported at all


def test_the_command_heeds_none_of_them():
    Path("matplotlibrc").write_text("text.usetex: True\nsavefig.bbox: tight\nsavefig.pad_inches: 900\n")
    variables = {**os.environ, **HOSTILE, "MPLBACKEND": "inline", "NUMBA_DEBUG": "1", **FATAL, "NUMBA_TRACE": "1"}
    done = run("count", 2, "--format=bfile", "--plot=p.svg", "--memory=220M", "-q", env=variables)
    assert (done.returncode, done.stdout, done.stderr) == (0, "0 1\n1 2\n2 8\n", "")
    assert 'width="648pt"' in Path("p.svg").read_text()


def test_a_caller_with_numba_loaded_keeps_its_settings_while_a_kernel_is_compiled(tmp_path):
    program = """
import os, numba, hybrid
from hybrid.jit.loading import module_from_source
numba.config.OPT = 0
before = dict(vars(numba.config)), dict(os.environ)
text = f"from hybrid.jit.decorators import kernel\\n@kernel\\ndef fresh() -> int: return {os.getpid()}"
print(module_from_source(text).fresh() == os.getpid(), hybrid.count(4).G, before == (vars(numba.config), os.environ))
"""
    shutil.copytree(cache_folder(), tmp_path / "cache" / cache_folder().name)
    variables = {**os.environ, **HOSTILE, "HYBRID_CACHE_DIR": str(tmp_path / "cache")}
    output = subprocess.check_output([sys.executable, "-c", program], env=variables, text=True)
    assert output == "True [1, 2, 8, 42, 260] True\n"


def test_a_library_call_works_and_leaves_them_to_its_caller():
    program = """
import os, hybrid
result = hybrid.count(4, memory="260M")
hybrid.plot(result, "p.svg")
import matplotlib, numba
plain = lambda: 0
print(result.G, result.run.peak_rss_bytes < 260 << 20, numba.njit(plain) is plain)
print(matplotlib.rcParams["backend"] == os.environ["MPLBACKEND"], matplotlib.rcParams["text.usetex"])
"""
    Path("matplotlibrc").write_text("text.usetex: True\n")
    output = subprocess.check_output([sys.executable, "-c", program], env={**os.environ, **HOSTILE}, text=True)
    assert output == "[1, 2, 8, 42, 260] True True\nTrue True\n"
