"""Act as the Python of a Mac, as far as Linux can: `python simulated_macos.py [-P] SCRIPT|-m MODULE ARGUMENTS`.

This hides /proc, /sys and the names that only Linux has, and imitates Apple's functions from their manual pages. Each
imitated call is logged in the file that MACOS_CALLS names. Libraries are imported first, and psutil may still read
/proc, because they all have their own code for macOS.
"""

import ctypes
import errno
import fcntl
import mmap
import os
import re
import resource
import runpy
import select
import selectors
import signal
import struct
import sys
import types

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.modules["scipy"] = None
for library in ("psutil", "numpy", "lmdb"):
    __import__(library)
IS_COMPILER = "hybrid.jit.compiler" in " ".join(sys.argv)
__import__("numba" if IS_COMPILER else "llvmlite.binding")

LINUX_ONLY = {
    os: r"pipe2|posix_fa.*|POSIX_FADV.*|fdatasync|memfd_create|MFD_.*|sched_[gs]etaffinity|.*xattr|eventfd.*|pidfd_open"
    r"|O_(DIRECT|TMPFILE|PATH|NOATIME)|copy_file_range|splice|getrandom|RWF_.*|setns|unshare",
    # macOS has MADV_DONTNEED, but it neither frees nor zeroes a page, so nothing may rely on it.
    mmap: r"MADV_(.*HUGEPAGE|DONTNEED|REMOVE|DO.*FORK|.*DUMP)|MAP_(POPULATE|STACK|DENYWRITE|EXECUTABLE)",
    resource: r"prlimit|RUSAGE_THREAD",
    signal: r"sigtimedwait|sigwaitinfo|pidfd_send_signal|SIGPWR|SIGRTM.*",
    select: r"epoll|poll",  # macOS has poll, but not for terminals.
    fcntl: r"F_OFD_.*|F_[GS]ETPIPE_SZ",
}
selectors.PollSelector = selectors.DefaultSelector = selectors.SelectSelector
for module, pattern in LINUX_ONLY.items():
    for name in [name for name in vars(module) if re.fullmatch(pattern, name)]:
        delattr(module, name)
sys.modules.pop("tempfile", None)  # It has seen O_TMPFILE.


def log(call):
    with open(os.environ["MACOS_CALLS"], "a") as file:
        print(call, file=file)


def called_by_psutil():
    frame = sys._getframe()
    while frame and not frame.f_globals.get("__name__", "").startswith("psutil"):
        frame = frame.f_back
    return frame is not None


def hide_proc(event, arguments):
    is_listing = event in ("open", "os.listdir", "os.scandir")
    if is_listing and re.match(r"/(proc|sys)\b", str(arguments[0])) and not called_by_psutil():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), arguments[0])


STATUS = os.open("/proc/self/status", os.O_RDONLY)
real_fsync, real_fcntl, real_library = os.fsync, fcntl.fcntl, ctypes.CDLL


def getrusage(who):
    kibibytes = int(re.search(rb"VmHWM:\s*(\d+)", os.pread(STATUS, 1 << 16, 0))[1])
    return types.SimpleNamespace(ru_maxrss=kibibytes * 1024)


def apple_fcntl(descriptor, command, *argument):
    if command == 51:
        log("F_FULLFSYNC")
        return real_fsync(descriptor)
    if command == 44:
        start, count = struct.unpack("qi4x", *argument)
        assert start >= 0 and count >= 0
        return log("F_RDADVISE")
    return real_fcntl(descriptor, command, *argument)


class AppleLibc(real_library):
    def __getitem__(self, name):
        if name in ("prctl", "mallopt", "malloc_trim", "memfd_create", "sync_file_range", "fallocate", "syscall"):
            raise AttributeError(name)
        if name == "mmap":
            log("mmap")
        return super().__getitem__(name)

    def malloc_zone_pressure_relief(self, zone, goal):
        real_library(None).malloc_trim(0)

    def sysctlbyname(self, name, text, size, new, new_size):
        if name != b"machdep.cpu.brand_string":
            return -1
        text.value = b"Apple M1"
        return 0

    def fcopyfile(self, source, target, state, flags):
        log(f"fcopyfile {flags}")
        return 0


resource.getrusage, fcntl.fcntl = getrusage, apple_fcntl
os.fsync = lambda descriptor: log("fsync, which is not durable")
ctypes.CDLL = lambda name, **options: (AppleLibc if name is None else real_library)(name, **options)
sys.addaudithook(hide_proc)
sys.platform = "darwin"

sys.argv = [word for word in sys.argv[1:] if word != "-P"]
if sys.argv[0] == "-m":
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__")
else:
    runpy.run_path(sys.argv[0], run_name="__main__")
