"""From Python to machine code, with numba and LLVM. They never give their memory back, so no run imports this."""
