"""Moving averages against plain convolution, and what narrowing the transition zone gains."""

import math

import numpy as np
from scipy import signal
from timing import best_times, print_ratio

from geonb.facies import FaciesMap, MatchOptions, TruncationRule, Uncertainty, sample_matches
from geonb.fields import MovingAverage

average = MovingAverage((128, 128), ranges=38.4)
template = average.template()
middle = len(template) // 2
window = template[middle - 36 : middle + 37, middle - 36 : middle + 37]  # Liu's cut-off
noise, padded = average.noise(), np.random.default_rng(0).normal(size=(200, 200))
times = best_times(
    {"ours": lambda: average(noise), "direct": lambda: signal.convolve2d(padded, window, "valid")}
)
print_ratio("Moving average, 128×128", times["ours"], "scipy convolve2d", times["direct"], None)

rule = TruncationRule([(30, 0.5), (90, -0.3), (150, 0.5)], {"*++": 1, "--*": 2, "+-+": 2, "+*-": 3})
truth = FaciesMap.draw(rule, average, seed=1)
for widths in (1.5, 0.6, 0.25, 0.1), (1.5,), (0.5,), (0.1,):
    options = MatchOptions(widths, iterations=80 // len(widths))
    matches = sample_matches(truth.image, truth, Uncertainty(math.inf, 1), 6, options=options)
    print(f"widths {widths}: median mismatch {np.median([m.mismatch for m in matches]):.1%}")

regions = {"+++": 1, "---": 1, "-++": 2, "+--": 2, "+-+": 2, "--+": 3, "++-": 3}
truth = FaciesMap.draw(TruncationRule(rule.lines, regions), average, seed=1)
matches = sample_matches(truth.image, truth, Uncertainty(math.inf, 1), 10)
print(f"scattered regions: median mismatch {np.median([m.mismatch for m in matches]):.1%}")
