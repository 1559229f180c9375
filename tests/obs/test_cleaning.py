import numpy as np
import obspy
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import fastaxis as fx
from fastaxis import inverse, obs
from records import START, STATIONS, trace

pytestmark = pytest.mark.filterwarnings("ignore::fastaxis.FastaxisWarning")


def red(rng, count, corner=0.01):
    return signal.sosfilt(signal.butter(2, corner, fs=1, output="sos"), rng.normal(size=count))


def station(days=1, direction=215.0, seed=0):
    """A tilted sensor under a swell, and the quiet vertical that it should give back."""
    rng, count = np.random.default_rng(seed), days * 86_400
    first, pressure, quiet = (
        3000 * red(rng, count),
        500 * red(rng, count),
        rng.normal(0, 0.3, count),
    )
    second = 0.5 * first + 1500 * red(rng, count)
    along, across = inverse.to_harmonic(np.tan(np.radians(1.2)), direction, 1)
    vertical = quiet + along * first + across * second + 2 * np.gradient(pressure)
    channels = {"LHZ": vertical, "LH1": first, "LH2": second, "LDH": pressure}
    return obspy.Stream(
        trace("A", code, 1e-9 * data) for code, data in channels.items()
    ), 1e-9 * quiet


def power(data, low=0.005, high=0.02, rate=1.0):
    frequency, density = signal.periodogram(np.asarray(data, float), rate, "hann", detrend="linear")
    return density[..., (frequency >= low) & (frequency <= high)].sum(axis=-1)


def under_500_s(data):
    """Cleaning leaves alone the periods that are too long for its windows."""
    return signal.sosfiltfilt(signal.butter(4, 0.002, "highpass", fs=1, output="sos"), data)


@pytest.mark.parametrize("direction", [3.0, 125.0, 215.0])
def test_a_planted_tilt_comes_back(direction):
    transfer = obs.transfer_functions(station(direction=direction)[0])
    assert inverse.angle_difference(transfer.tilt_direction, direction) == pytest.approx(0, abs=0.5)
    assert transfer.tilt_angle == pytest.approx(1.2, abs=0.02)
    assert all(0 <= transfer.coherence(c).min() <= transfer.coherence(c).max() <= 1 for c in "NEP")


def test_each_day_comes_back_to_the_quiet_vertical():
    stream, quiet = station(days=2)
    original = stream.copy()
    cleaned = obs.remove_noise(stream)
    assert stream == original and cleaned[1:] == stream[1:]
    assert power(cleaned[0].data - quiet) < 0.3 * power(quiet) < 1e-3 * power(stream[0].data)
    assert np.abs(under_500_s(cleaned[0].data - quiet))[500:-500].max() < 3 * quiet.std()


def test_stages_and_bands():
    stream, quiet = station()
    swell = 2 * np.gradient(stream[3].data)
    assert power(obs.remove_noise(stream, compliance=False)[0].data) == pytest.approx(
        power(swell), rel=0.1
    )
    for depth in ({"water_depth": 5.0}, {"stations": STATIONS.assign(elevation=-5000.0)}):
        deep = obs.remove_noise(stream, **depth)[0].data
        assert power(deep, 0.005, 0.017) < 2 * power(quiet, 0.005, 0.017)
        assert power(deep, 0.02, 0.03) == pytest.approx(power(swell + quiet, 0.02, 0.03), rel=0.15)
    banded = obs.remove_noise(stream, tilt_band=(0, 0.01), compliance_band=(0, 0.01))[0].data
    assert power(banded - stream[0].data, 0.012, 0.5) < 1e-3 * power(stream[0].data, 0.012, 0.5)


def test_missing_channels_gaps_and_glitches():
    stream, quiet = station()
    with pytest.warns(fx.FastaxisWarning, match="without its pressure"):
        assert power(obs.remove_noise(stream[:3])[0].data) < 0.5 * power(stream[0].data)
    with pytest.raises(fx.InputError, match="nothing was cleaned"):
        obs.remove_noise(stream[:1])
    stream[3].data[40_000:40_020] += 300 * stream[3].data.std()
    cleaned = obs.remove_noise(stream.copy().cutout(START + 60_000, START + 63_000)).select(
        channel="LHZ"
    )
    assert [len(part) for part in cleaned] == [60_001, 23_400]
    assert np.abs(cleaned[0].data[39_000:41_000]).max() < 1.5 * np.abs(stream[0].data).max()
    assert power(cleaned[0].data[:38_000]) < 1.5 * power(quiet[:38_000])


def test_an_earthquake_is_cleaned_by_the_day_before(tmp_path):
    stream, quiet = station(days=2)
    time = np.arange(7200.0)
    arrival = 5e-9 * np.exp(-(((time - 3600) / 300) ** 2)) * np.sin(2 * np.pi * time / 80)
    before, event = (
        stream.slice(START, START + 86_399),
        stream.slice(START + 86_400, START + 93_599).copy(),
    )
    event[0].data = event[0].data + arrival
    cleaned = obs.remove_noise(event, before)[0].data
    assert np.std(under_500_s(cleaned - arrival)[500:-500]) < 1.2 * quiet.std()
    obs.transfer_functions(before).save(tmp_path / "t.nc")
    assert_array_equal(obs.remove_noise(event, fx.load(tmp_path / "t.nc"))[0].data, cleaned)


@pytest.mark.parametrize(("day", "obstools"), [(61, 31.4), (62, 33.2), (63, 27.0), (64, 31.5)])
def test_cascadia_station(shared, day, obstools):
    stream = obspy.read(str(shared / f"data/obs_m08a/days/2012.0{day}*"))
    before, after = (s.select(channel="BHZ")[0].data for s in (stream, obs.remove_noise(stream)))
    pieces = [power(data.reshape(12, -1), rate=5) for data in (before, after)]
    median, whole = (
        np.median(10 * np.log10(pieces[0] / pieces[1])),
        10 * np.log10(pieces[0].sum() / pieces[1].sum()),
    )
    assert median > obstools - 1 and whole > 5
    assert_allclose(obs.transfer_functions(stream).tilt_direction, 147, atol=10)
