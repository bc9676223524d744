import subprocess
import sys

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
import importlib
from numba.core import compiler

# Numba itself needs the class today, so it is gone only while geonb looks for it.
real = vars(compiler).pop("Compiler")
from geonb import jit
compiler.Compiler = real
assert "pipeline_class" not in jit._OPTIONS
compiled = jit.fast_kernel(lambda x: x**2 - 1)
assert compiled(3.0) == 8 and compiled.signatures

compiler.Compiler = type("Stateless", (), {})
importlib.reload(jit)._OPTIONS["pipeline_class"]()
"""


def test_kernels_compile_under_a_numba_that_lacks_the_private_names():
    subprocess.run([sys.executable, "-c", LATER_NUMBA], check=True)


AHEAD = """
from numba.core.dispatcher import Dispatcher
from geonb.study.ahead import use_later_kernels
from geonb.study.demo import demo_study
import geonb

asked, compile = set(), Dispatcher.compile
Dispatcher.compile = lambda self, types: asked.add((self, tuple(types))) or compile(self, types)
use_later_kernels()
ahead, asked = {each for each in asked if each[0].__module__.startswith("geonb")}, set()
simulation = geonb.Simulation(demo_study())
simulation.realization(0), simulation.audit(8)
assert len(ahead) > 8
twice = {each for each, _ in ahead} & {each for each, _ in asked}
assert not twice, twice
"""


def test_what_is_compiled_ahead_has_the_types_that_the_demo_needs():
    subprocess.run([sys.executable, "-c", AHEAD], check=True)
