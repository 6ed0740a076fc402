"""Time rivals in one run, turn about, and print ratios."""

import statistics
import time


def race(rivals, repeats=5):
    """Median seconds of each callable in `rivals`, a dict by name."""
    times = {name: [] for name in rivals}
    for _ in range(repeats):
        for name, run in rivals.items():
            time.sleep(0.3)  # BLAS threads spin for a while after a product, and would slow the next rival
            start = time.perf_counter()
            result = run()
            times[name].append(time.perf_counter() - start)
            del result
    medians = {name: statistics.median(values) for name, values in times.items()}
    for name, seconds in medians.items():
        print(f"  {name:<44}{seconds:10.3f} s")
    return medians


def verdict(label, value, *, at_least=None, at_most=None):
    """Print a measured figure beside its target."""
    met = value >= at_least if at_least is not None else value <= at_most
    target = f"at least {at_least:,}" if at_least is not None else f"at most {at_most:,}"
    print(f"  {label}: {value:,.2f} (target: {target}; {'met' if met else 'MISSED'})")
