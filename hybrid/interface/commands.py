"""The command line that asks for a problem, for messages."""

from hybrid.interface.problem import Problem


def command_for(problem: Problem) -> str:
    words = [problem.kind, str(problem.order)]
    words += ["--tangencies", str(problem.tangencies)] * (problem.kind == "curves")
    words += ["--loops"] * (problem.loops and problem.kind != "links")
    words += ["--method", problem.method]
    words += ["--reduce", problem.reduce] * (problem.reduce != "full")
    return " ".join(words + ["--check"] * problem.check)
