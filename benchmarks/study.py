"""The paper's study against the machine's floor, and on one worker against two.

Usage: python benchmarks/study.py [REPLICATES]
"""

import sys
import tempfile
from functools import partial
from itertools import product

import numpy as np
from _timing import describe_machine, medians, run_study, show

# Each size of panel occurs in 18 of the 108 cells.
SIZES = list(product((200, 800), ((20, 20), (20, 40), (40, 40))))


def rates() -> tuple[float, float]:
    """Seconds a normal draw by numpy's fastest route, and seconds a flop of a float32 square GEMM."""
    count, d = 100_000, 1500
    draws = [
        partial(np.random.Generator(bits(0)).standard_normal, out=np.empty(count, kind), dtype=kind)
        for bits, kind in product((np.random.SFC64, np.random.PCG64, np.random.PCG64DXSM), ("f4", "f8"))
    ]
    a, b, out = np.ones((3, d, d), np.float32)
    return min(medians(*draws, rounds=300)) / count, medians(lambda: np.matmul(a, b, out=out), rounds=20)[0] / 2 / d**3


def main(replicates: int) -> None:
    describe_machine()
    normals = 18 * replicates * sum(n * p * q for n, (p, q) in SIZES)
    flops = 18 * replicates * sum(10 * n * p * q * (p + q) for n, (p, q) in SIZES)
    run_study("replicates=1", "output=null")  # so that the kernels are compiled and cached
    walls, samples = [], [rates()]
    for workers in (2, 1):
        with tempfile.TemporaryDirectory() as output:
            wall, cpu, megabytes = run_study(f"replicates={replicates}", f"n_jobs={workers}", f"output={output}")
        samples.append(rates())
        draw, flop = np.mean(samples[-2:], axis=0)  # just before and just after this run
        floor = normals * draw + flops * flop
        print(f"{draw * 1e9:.1f} ns a normal, {1e-9 / flop:.1f} GFLOP/s")
        print(f"floor {normals * draw:.0f} + {flops * flop:.0f} s")
        print(f"{workers} worker(s): {wall:.0f} s wall, {cpu:.0f} s CPU")
        show("CPU time over the floor", cpu / floor)
        show("Largest process, MB", megabytes)
        walls.append(wall)
    show("Speed of two workers over one", walls[1] / walls[0])


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
