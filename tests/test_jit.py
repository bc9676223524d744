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
