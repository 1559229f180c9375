"""How near the vectorised kernels come to what this processor allows, on one thread.

The limit is the rate of multiply-adds in a large matrix product by BLAS. A kernel's operations are
counted from its source, with a multiply-add as one, and leave out loads, stores and bookkeeping.
"""

from itertools import combinations

import numpy as np
from threadpoolctl import threadpool_limits

import fastaxis as fx
import maps
import modes
import pn
from _timing import best_times
from fastaxis import _core

#: For one layer and period: about 6 trials of 240, and 1,100 for the eigenfunction and its energy.
PER_LAYER = 2500
#: For one pair, window and frequency of ZZ, RR and TT; for one point of a kernel; for one ray.
PER_PRODUCT, PER_POINT, PER_RAY = 43, 26, 200


def report(case, operations, program, dtype):
    matrix = np.ones((1000, 1000), dtype)
    ours, blas = best_times(program, lambda: matrix @ matrix, seconds=3)
    rate, limit = operations / ours / 1e9, 1 / blas
    print(f"{case:<46}{rate:6.1f} of {limit:4.1f} G operations/s |{rate / limit:6.0%}")


def dispersion():
    # At these periods the waves enter every layer.
    model, periods = fx.EarthModel.from_layers(*modes.layers(200)), np.geomspace(50, 100, 40)
    report("modes", PER_LAYER * 200 * 40, lambda: fx.dispersion(model, periods, threads=1), float)


def stacking(count=60, length=10_800, windows=15):
    rng, pairs = np.random.default_rng(0), list(combinations(range(count), 2))
    records = [list(x) for x in rng.standard_normal((count, 4, 86_400), np.float32)]
    shape, usable = (len(pairs), length // 2 + 1), np.ones((count, windows, 4), bool)
    sums = [
        (n, np.ones(shape, np.complex64), np.ones(shape, np.float32)) for n in ("ZZ", "RR", "TT")
    ]
    starts, azimuths = (
        range(0, windows * length // 2, length // 2),
        rng.uniform(0, 360, (len(pairs), 2)),
    )
    stacker = _core.Stacker([1.0] * length, None, 0, False, (0, shape[1]))
    report(
        "stacking, with the transforms' time",
        PER_PRODUCT * windows * np.prod(shape),
        lambda: stacker.add(records, usable, starts, pairs, azimuths, sums, 1),
        np.float32,
    )


def surface_kernels(wavelength=72.0):
    paths = maps.all_pairs(28)
    geometry, _, distance = maps.fields(paths, wavelength)
    detour = distance[geometry.pairs].sum(axis=1) - geometry.arc[:, None]
    report(
        "2-D kernels",
        PER_POINT * np.count_nonzero(detour < 3.5 * wavelength / (2 * np.pi * maps.BANDWIDTH)),
        lambda: fx.maps.kernel_matrix(paths, maps.GRID, wavelength / 3.6, 3.6, threads=1),
        np.float32,
    )


def rays():
    offset, azimuth = (pn.PICKS[name].to_numpy() for name in ("offset", "azimuth"))
    given = offset, pn.MANTLE.velocity(azimuth), pn.MANTLE.gradient(azimuth)
    report(
        "Pn rays", PER_RAY * len(offset), lambda: fx.pn.trace(*given, **pn.LAYERS, threads=1), float
    )


def machine():
    matrix = np.ones((1500, 1500))

    def product(threads):
        with threadpool_limits(threads):
            return matrix @ matrix

    one, two, fresh = best_times(
        lambda: product(1), lambda: product(2), lambda: np.ones(10**8), seconds=5
    )
    print(f"{_core.instruction_set()}; BLAS gains {one / two:.2f}× on two threads")
    print(f"new memory fills at {0.8 / fresh:.1f} GB/s")


if __name__ == "__main__":
    machine()
    with threadpool_limits(1):
        for case in (dispersion, stacking, surface_kernels, rays):
            case()
