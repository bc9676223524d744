"""Match chapter 9's five-spot for ten truths, and count the day-140 water cuts that are covered.

Usage: python benchmarks/ten_truths.py [rml | es_mda]. It takes about six minutes of one core.
"""

import sys

from geonb_papers.liu.comparison import blended_rml, localized_es_mda, over_truths

METHODS = {"rml": blended_rml, "es_mda": localized_es_mda}

if __name__ == "__main__":
    name = sys.argv[1] if len(sys.argv) > 1 else "rml"
    if name not in METHODS:
        sys.exit(__doc__)
    table = over_truths(range(1, 11), METHODS[name])
    print(table.to_string(index=False))
    print(
        f"P10 to P90 covers {table['forecasts covered'].sum()} of 40 water cuts; the target is 28."
    )
