import os
import subprocess
import sys

import pytest

from geonb.compiler import TRIED
from geonb.jit import in_slices

SCRIPT = """
import sys
from geonb.jit import fast_kernel, kernel

def square_less(x, y):
    return x**2 - y

kinds = {"strict": kernel(square_less), "fast": fast_kernel(square_less)}
x = 1 + 2.0**-30  # its square is no float64, so a fused subtraction leaves the rounding error
results = {name: kinds[name](x, x * x) for name in sys.argv[1:]}
print(results["strict"], results["fast"])
"""


def test_a_kernels_digits_do_not_depend_on_which_was_compiled_first():
    one, other = (
        subprocess.check_output([sys.executable, "-c", SCRIPT, *order], text=True).split()
        for order in (["strict", "fast"], ["fast", "strict"])
    )
    assert one == other
    assert float(one[0]) == 0


LATER_NUMBA = """
import numba
from numba.core import codegen, compiler, registry

# Numba itself needs the classes today, so they are gone only while geonb looks for them.
names = (compiler, "Compiler"), (codegen, "JITCodeLibrary"), (registry, "CPUDispatcher")
real = [vars(module).pop(name) for module, name in names]
numba.version_info = numba.version_info._replace(short=(9, 0))
from geonb.jit import fast_kernel
square = fast_kernel(lambda x: x**2)
less = fast_kernel(lambda x: square(x) - 1)
for (module, name), each in zip(names, real):
    setattr(module, name, each)
assert less(3.0) == 8 and square.signatures
"""


def test_kernels_compile_under_a_numba_that_lacks_the_private_names():
    subprocess.run([sys.executable, "-c", LATER_NUMBA], check=True)


NESTED = """
import numpy as np
from geonb.jit import kernel

@kernel
def checked(count):
    if count > 4:
        raise ValueError("too many", count)
    return 0 if count == 0 else 1 + checked(count - 1)

@kernel
def part(values, count):
    count = checked(count)
    return np.zeros(1)[0] + values[:count].sum()

@kernel
def whole(values, count):
    return part(values, 1) + part(values, 2) + part(values, count)

assert whole(np.arange(4.0), 4) == 0 + 1 + 6
try:
    whole(np.arange(4.0), 5)
except ValueError as error:
    print(error)
print(len(part.signatures), sum(whole.stats.cache_hits.values()), part(np.arange(4.0), 3))
"""


def test_a_kernel_within_another_compiles_once_and_works_from_the_cache_and_alone(tmp_path):
    (script := tmp_path / "nested.py").write_text(NESTED)
    first, second = (subprocess.check_output([sys.executable, script], text=True) for _ in "12")
    assert first.split("\n")[0] == second.split("\n")[0] == "('too many', 5)"
    assert (first.split()[-2:], second.split()[-2:]) == (["0", "3.0"], ["1", "3.0"])
    assert first.split()[-3] == "0" or not TRIED


OWN_CODE = """
import numba
import numpy as np
from numba.core import compiler, targetconfig
from geonb.jit import kernel

def numbas():
    return compiler.Compiler.compile_extra, targetconfig.TargetConfig.values

def work(count):
    return np.zeros(count).reshape(2, -1).size + max(count, 3)

before = numbas()
try:
    kernel(lambda: object())()
except numba.TypingError:
    pass
for compiled in kernel(work), numba.njit(work), numba.njit(nogil=True, error_model="numpy")(work):
    assert compiled(4) == 8
    for count, cause in (-1, "negative dimensions"), (3, "total size"):
        try:
            compiled(count)
        except ValueError as error:
            assert cause in str(error), error
        else:
            raise AssertionError(count)
assert numbas() == before
"""


def test_a_users_own_numba_code_and_the_errors_of_numbas_functions_still_work(tmp_path):
    (script := tmp_path / "own.py").write_text(OWN_CODE)
    subprocess.run([sys.executable, script], check=True)


AHEAD = """
from numba.core.dispatcher import Dispatcher
from geonb.study.ahead import use_later_kernels
from geonb.study.demo import demo_study
import geonb

asked, compile = set(), Dispatcher._compile_for_args  # by Python, and not by another kernel
Dispatcher._compile_for_args = lambda self, *given: asked.add(self) or compile(self, *given)
use_later_kernels()
ahead, asked = {each for each in asked if each.__module__.startswith("geonb")}, set()
simulation = geonb.Simulation(demo_study())
simulation.realization(0), simulation.audit(8)
assert len(ahead) > 8
twice = ahead & asked
assert not twice, twice
"""


def test_what_is_compiled_ahead_has_the_types_that_the_demo_needs():
    two = os.environ | {"NUMBA_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", AHEAD], check=True, env=two)


@pytest.mark.parametrize(("count", "grain"), [(0, 1), (1, 1), (7, 1), (1000, 1), (100_001, 64)])
def test_slices_cover_each_item_once_and_start_on_a_grain(count, grain):
    slices = []
    in_slices(lambda *ends: slices.append(ends), count, grain)
    assert [item for ends in sorted(slices) for item in range(*ends)] == list(range(count))
    assert not any(start % grain for start, _ in slices)
