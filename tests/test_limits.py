"""Work beyond the size limits of docs/conventions.md is refused before it fills the memory."""

import numpy as np
import pytest

import fastaxis as fx
from records import STATIONS, noise_stream

PATH = {"lat1": range(6), "lon1": 0, "lat2": 20, "lon2": 20, "period": 20, "velocity": 3.5}
GRID = fx.maps.Grid(np.arange(-5.0, 26), np.arange(-5.0, 26))


def many_stacks():
    names = [f"S{i}" for i in range(900)]
    stations = {"network": "XX", "station": names, "latitude": np.arange(900) / 20, "longitude": 0}
    fx.noise.correlate(noise_stream(10, stations=names), stations, window=86_400)


CASES = {
    "knots": (lambda: fx.EarthModel.from_arrays(np.arange(200_001.0), 6, 3, 3), "200,000"),
    "kernels": (lambda: fx.kernels(fx.prem(), np.full(2_000_000, 20.0)), "8 GB"),
    "stacks": (many_stacks, "GB"),
    "rate": (lambda: fx.noise.correlate(noise_stream(99), STATIONS, sampling_rate=1e6), "10000"),
    "map": (lambda: fx.maps.invert(PATH, 0.02), "limit"),
    "fields": (lambda: fx.maps.kernel_matrix(PATH, GRID, 0.1, 3.5), "too large|memory"),
    "membrane": (lambda: fx.maps.membrane_times(GRID, 3.5, (0, 0), 1.0), "limit"),
    "mesh": (lambda: fx.shear.Mesh.around([0, 5], [0, 5], spacing=0.5), "too large"),
    "stations": (lambda: fx.shear.multichannel(np.eye(3000, 40), 0.1), "2,000"),
    "lags": (lambda: fx.shear.multichannel(np.eye(1000, 3000), 0.1), "memory"),
    "resamples": (lambda: fx.inverse.balanced_bootstrap(10**5, 10**5), "memory"),
}


@pytest.mark.parametrize("case", CASES)
def test_too_much_is_refused(case):
    work, message = CASES[case]
    with pytest.raises(fx.InputError, match=message):
        work()


def test_a_huge_text_file_is_not_read(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(500_000_001)
    with pytest.raises(fx.InputError, match="500 MB"):
        fx.io.read_stations(path)
