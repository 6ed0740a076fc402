"""Time rivals in one run, turn about, and print ratios."""

import statistics
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np


def race(rivals, repeats=5, clock=time.perf_counter):
    """Median seconds of each callable in `rivals`, a dict by name."""
    times = {name: [] for name in rivals}
    for _ in range(repeats):
        for name, run in rivals.items():
            time.sleep(0.3)  # BLAS threads spin for a while after a product, and would slow the next rival
            start = clock()
            result = run()
            times[name].append(clock() - start)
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


def expression(n_samples, n_genes):
    """Log values with five weak factors and a bias."""
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(n_samples, 5)) @ rng.normal(0, 0.3, (5, n_genes))
    return 8 + factors + rng.normal(size=(n_samples, n_genes)) + rng.normal(size=(n_samples, 1))


def in_new_process(code, *arguments):
    """Run Python code that prints one number. Returns that number, and the peak memory of the process in GB."""
    peak = "\nprint(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
    command = [sys.executable, "-c", textwrap.dedent(code) + peak, *map(str, arguments)]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, cwd=Path(__file__).parent).stdout
    value, kilobytes = printed.split()[-2:]
    return float(value), int(kilobytes) * 1024 / 1e9
