import numpy as np
import obspy
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from obspy.core.inventory import Channel, Inventory, Network, Response, Station

from fastaxis.noise import correlate
from records import START, STATIONS, noise_stream, trace, wave

pytestmark = pytest.mark.filterwarnings("ignore::fastaxis.FastaxisWarning")
LINES = {"window": 400, "band": (0.01, 0.3), "taper": 0.0, "sampling_rate": 1.0}


def recorded(station, channel="BHZ", rate=1.0, start=0.0, gain=1.0, seed=1, **header):
    return trace(
        station,
        channel,
        gain * wave(start + np.arange(int(2000 * rate)) / rate, seed),
        rate,
        start,
        **header,
    )


def phase(stream, stations=STATIONS, component="ZZ", **settings):
    x = correlate(
        obspy.Stream(stream),
        stations,
        component,
        **LINES | settings,
        start=START + 100,
        end=START + 1900,
    )
    return np.abs(np.angle(x.spectra[component][0])).max()


@pytest.mark.parametrize(
    ("rate", "start"), [(1, 0.37), (2.5, -0.11), (40, 0.0123), (49.9986, 0.5), (1.6, 3.3)]
)
def test_odd_rates_and_offsets_shift_no_phase(rate, start):
    assert phase([recorded("A"), recorded("B", rate=rate, start=start)]) < 2e-3


def test_rounding_in_a_rate_is_undone_but_a_real_difference_is_reported():
    rounded = recorded("B", rate=25)
    rounded.stats.delta = float(np.float32(0.04))
    x = correlate(
        obspy.Stream([recorded("A", rate=25), rounded, recorded("C", rate=24.999)]),
        STATIONS,
        window=400,
    )
    assert x.settings["sampling_rate"] == 25 and list(x.skipped["item"]) == ["XX.C..BHZ"]


def inventory(channels):
    stations = [
        Station(row.station, row.latitude, row.longitude, 0, channels.get(row.station, []))
        for row in STATIONS.itertuples()
    ]
    return Inventory([Network("XX", stations)])


def channel(code, azimuth=0, dip=-90, response=None):
    return Channel(code, "", 0, 0, 0, 0, azimuth=azimuth, dip=dip, response=response)


@pytest.mark.parametrize("source", ["inventory", "xml", "sac", "table"])
@pytest.mark.parametrize(("codes", "azimuths"), [("NE", (238, 328)), ("12", (300, 210))])
def test_horizontals_rotate_by_their_azimuths_not_their_names(tmp_path, source, codes, azimuths):
    north, east = (recorded("A", f"BH{c}", seed=seed) for c, seed in zip("NE", (2, 3), strict=True))
    stream = [
        recorded("A"),
        north,
        east,
        recorded("B", gain=-1, sac={"cmpaz": 0, "cmpinc": 180} if source == "sac" else {}),
    ]
    for code, azimuth in zip(codes, azimuths, strict=True):
        data = north.data * np.cos(np.radians(azimuth)) + east.data * np.sin(np.radians(azimuth))
        stream.append(
            trace(
                "B",
                f"BH{code}",
                data,
                sac={"cmpaz": azimuth, "cmpinc": 90} if source == "sac" else {},
            )
        )
    stations = inventory(
        {
            "B": [
                channel("BHZ", dip=90),
                *(channel(f"BH{c}", a, 0) for c, a in zip(codes, azimuths, strict=True)),
            ]
        }
    )
    stations.write(str(tmp_path / "s.xml"), "STATIONXML")
    stations = {"inventory": stations, "xml": tmp_path / "s.xml"}.get(source, STATIONS)
    table = (
        {"station": ["B"], "azimuth": azimuths[0], "h2_azimuth": azimuths[1], "polarity": -1}
        if source == "table"
        else None
    )
    x = correlate(obspy.Stream(stream), stations, ("ZZ", "RR"), **LINES, orientations=table)
    turned = obspy.Stream(
        [*stream[:3], recorded("B"), *(trace("B", t.stats.channel, t.data) for t in (north, east))]
    )
    expected = correlate(turned, STATIONS, ("ZZ", "RR"), **LINES)
    for name in x.spectra:
        assert_allclose(x.spectra[name], expected.spectra[name], atol=1e-4)


def test_unknown_horizontals_are_reported_and_the_vertical_is_kept():
    x = correlate(noise_stream(2000, ("BHZ", "BH1", "BH2")), STATIONS, ("ZZ", "TT"), window=400)
    assert np.isnan(x.spectra["TT"]).all() and x.windows["ZZ"][0] == 9
    assert "orientation of BH1 is unknown" in x.skipped["reason"][0]


@pytest.mark.parametrize(
    ("units", "scale", "power"),
    [("M/S", 1, 0), ("nm/s", 1e9, 0), ("M/S**2", 1, 1), ("um", 1e6, -1), ("hPa", 0.01, 0)],
)
def test_responses_are_removed_in_any_units(units, scale, power):
    code, component = ("BDH", "PP") if units == "hPa" else ("BHZ", "ZZ")
    poles, truth = [-0.2 + 0.2j, -0.2 - 0.2j], recorded("A", code)
    s = 2j * np.pi * np.fft.rfftfreq(2000)[1:]
    gain = 30 * s**2 / (s - poles[0]) / (s - poles[1])
    counts = np.fft.irfft(np.append(0, np.fft.rfft(truth.data)[1:] * gain * scale * s**power))
    sensor = Response.from_paz([0j, 0j], poles, 30.0, 100.0, "M/S", "COUNTS", 100.0)
    flat = Response.from_paz([], [], 1.0, input_units="M/S", output_units="COUNTS")
    sensor.response_stages[0].input_units, flat.response_stages[0].input_units = (
        units,
        "PA" if code == "BDH" else "M/S",
    )
    stations = inventory(
        {"A": [channel(code, response=flat)], "B": [channel(code, response=sensor)]}
    )
    stream = obspy.Stream([truth, trace("B", code, counts), recorded("C", code)])
    # The taper keeps out the transient at each end of a deconvolved record.
    options = {"window": 2000, "taper": 0.25, "normalisation": "raw", "band": (0.01, 0.3)}
    x = correlate(stream, stations, component, **options)
    same = correlate(obspy.Stream([truth, recorded("B", code)]), STATIONS, component, **options)
    lines = np.s_[0, 20::5]
    assert_allclose(x.spectra[component][lines], same.spectra[component][lines], rtol=0.02)
    assert "no response" in x.skipped["reason"][0]


@pytest.mark.parametrize("dtype", [np.int32, np.float32])
@pytest.mark.parametrize(("limit", "reasons"), [(6000, []), (3000, ["clipped"])])
def test_a_rounded_peak_is_not_clipping(dtype, limit, reasons):
    stream = noise_stream(4000)
    pulse = np.round(5000 * np.exp(-(((np.arange(4000) - 1500) / 150.0) ** 2)))
    assert np.count_nonzero(pulse == 5000) == 3
    pulse[np.abs(np.arange(4000) - 1500) > 20] -= np.arange(3959) % 7
    stream[1].data = np.minimum(pulse, limit).astype(dtype)
    stream[1].data[1410:1590:20] -= limit < 5000
    x = correlate(stream, STATIONS, window=1000, overlap=0)
    assert list(x.rejected["reason"]) == reasons


def test_faults_are_judged_window_by_window():
    stream = noise_stream(10_000)
    data = stream.pop().data
    data[1500:1600], data[3300:3304], data[4500], data[5100:5400] = 0.5, 9.0, np.nan, np.nan
    changed = data[8400:8500] + 1
    pieces = [(0, data[:6200]), (6100, data[6100:7300]), (7500, data[7500:]), (8400, changed)]
    stream.extend([trace("B", "LHZ", values, start=start) for start, values in pieces])
    x = correlate(stream, STATIONS, window=1000, overlap=0)
    assert dict(zip(x.rejected["reason"], x.rejected["windows"], strict=True)) == {
        "dead": 1,
        "clipped": 1,
        "gap": 2,
        "overlap": 1,
    }
    assert x.windows["ZZ"][0] == 5 and np.isfinite(x.spectra["ZZ"]).all()
    masked = obspy.Stream([stream[0], stream[2] + stream[3]])
    assert (
        correlate(masked, STATIONS, window=1000, overlap=0, start=START + 6000).windows["ZZ"][0]
        == 2
    )


def test_one_sensor_is_chosen_from_several():
    stream = [
        recorded("A"),
        recorded("B", "HHZ", 10, location="00"),
        recorded("B", "BHZ", 2, gain=-1, location="10"),
        recorded("B", "VMZ"),
    ]
    assert phase(stream) > 3
    assert phase(stream, channels=["00.HH?", "BH?"]) < 2e-3


def test_clock_errors_are_subtracted():
    true_time = np.arange(2000.0)
    error = np.where(true_time < 1000, 0.3, -0.45) + 20 * true_time / 86_400
    clocks = {
        "station": "B",
        "time": [str(START), str(START + 1000)],
        "offset": [0.3, -0.45 + 20 * 1000 / 86_400],
        "drift": 20.0,
    }
    stream = [recorded("A"), trace("B", "BHZ", wave(true_time - error))]
    assert phase(stream, clocks=clocks) < 0.05 < 0.3 < phase(stream)


class Client:
    def __init__(self, stream):
        self.stream = stream

    def get_waveforms(self, network, station, location, channel, start, end):
        if station == "C":
            raise ConnectionError("refused")
        return self.stream.select(network, station, location, channel).slice(start, end)


def test_every_kind_of_archive_gives_the_same_stack(tmp_path):
    stream = noise_stream(2 * 86_400)
    expected = correlate(stream, STATIONS)
    assert expected.windows["ZZ"][0] == 30
    for own, row in zip(stream, STATIONS.itertuples(), strict=False):
        for day in range(2):
            part = own.slice(START + day * 86_400, START + (day + 1) * 86_400 - 1)
            sds, sac = tmp_path / f"sds/2020/XX/{row.station}/LHZ.D", tmp_path / "sac [x]"
            for folder in (sds, sac):
                folder.mkdir(parents=True, exist_ok=True)
            part.write(str(sds / f"{own.id}.D.2020.00{day + 1}"), "MSEED")
            part.stats.sac = {"stla": row.latitude, "stlo": row.longitude}
            part.write(str(sac / f"{row.station}{day}"), "SAC")
    (sac / "broken").write_bytes(b"not a seismogram")
    results = [
        correlate(tmp_path / "sds", STATIONS),
        correlate(sac),
        correlate(Client(stream), STATIONS, start=START, end="2020-01-03"),
    ]
    for result in results:
        assert_allclose(result.spectra["ZZ"][0], expected.spectra["ZZ"][0], atol=1e-6)
    assert (
        results[1].skipped["item"][0].endswith("broken")
        and "refused" in results[2].skipped["reason"][0]
    )
    assert_array_equal(results[2].windows["ZZ"], [30, 0, 0])
