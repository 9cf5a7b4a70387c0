import own_problems
import pytest

from hybrid.custom import method
from hybrid.custom.survey import Survey
from hybrid.custom.translation.program import translate
from hybrid.jit.loading import compile_kernels, module_from_source


@pytest.fixture(scope="session", autouse=True)
def compiled_together():
    """Compile all the problems together, since starting the compiler costs as much as compiling one."""
    problems = [own_problems.example(name) for name in ("walks", "semimeanders", "polygons")]
    problems += [own_problems.at_random, own_problems.arithmetic, own_problems.language, own_problems.by_kind]
    modules = [module_from_source(translate(problem._definition, 0).text) for problem in problems]
    compile_kernels([module.__name__ for module in (own_problems, *modules)])


@pytest.fixture
def blind(monkeypatch):
    """The survey sees nothing, as happens where a mistake or a heavy weight is rare. So the kernel must find it."""
    monkeypatch.setattr(method, "survey", lambda *arguments: Survey([]))
