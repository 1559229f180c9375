import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fastaxis as fx
from fastaxis import shear

COARSE = {"spacing": 60, "depths": (40, 100, 170, 240), "axis_azimuth": 35}
NODES = np.arange(-450.0, 451, 36)
GRID = shear.Mesh(NODES, NODES, np.linspace(40, 240, 6), (-9.5, 150.5))
FINE = shear.Mesh(*[np.arange(-420.0, 421, 15)] * 2, np.linspace(40, 240, 20), GRID.origin)


@pytest.fixture(scope="module")
def array():
    truth = shear.checkerboard(GRID, size=200, layers=1, axis_azimuth=35)
    return fx.synthetic.teleseismic_array(truth, stations=16, events=30, availability=0.9, snr=40)


@pytest.fixture(scope="module")
def delays(array):
    return shear.measure_delays(array.stream, array.stations, array.events, axis_azimuth=35)


@pytest.fixture(scope="module")
def joint(delays):
    return shear.invert(delays, **COARSE)


def times_of(model, delays):
    return delays.delays.assign(delay=shear.predict(model, delays))


def test_every_record_is_measured_or_explained(array, delays):
    def pairs(table):
        return set(zip(table["event"], table["station"]))

    whole_events = set(delays.rejected.query("station == ''")["event"])
    missing = pairs(array.rays) - pairs(delays.delays) - pairs(delays.rejected)
    assert {event for event, _ in missing} <= whole_events
    assert set(delays.events["class"]) == {"parallel", "perpendicular", "intermediate"}
    with pytest.raises(fx.InputError, match="outside the range of distance"):
        shear.measure_delays(array.stream, array.stations, array.events, distance=(100, 120))


def test_each_field_alone_fits_worse(delays, joint):
    isotropic = shear.invert(delays, anisotropy=False, **COARSE)
    fabric = shear.invert(delays, velocity=False, **COARSE)
    assert not isotropic.anisotropy.any()
    np.testing.assert_allclose(fabric.velocity, fabric.anisotropy**2, atol=1e-5)
    assert isotropic.variance_reduction["splitting"] < joint.variance_reduction["splitting"] - 0.05
    assert fabric.variance_reduction["delays"] < joint.variance_reduction["delays"] - 0.03


def test_a_model_is_constant_along_its_strike(delays):
    across = NODES[:, None]
    mesh = shear.Mesh(NODES, NODES, GRID.depth, GRID.origin, azimuth=35)
    truth = shear.ShearModel.on(mesh, 0.03 * np.sin(across / 70), axis_azimuth=35)
    options = COARSE | {"velocity_damping": 0.1, "velocity_smoothing": 0.1}
    along, wrong = (shear.invert(times_of(truth, delays), strike=s, **options) for s in (125, 35))
    assert not np.ptp(along.velocity, axis=2).any()
    assert along.variance_reduction["all"] > 0.99 and along.rms < wrong.rms / 3


def test_a_reference_station_separates_source_splitting_from_the_mantle(delays):
    table = times_of(shear.ShearModel.on(GRID, 0, 0.01, axis_azimuth=35), delays)
    split = table["kind"] == "splitting"
    table.loc[split, "delay"] += 0.9
    outside = table[split].drop_duplicates("event").assign(station="XX.REF", delay=0.9)
    # Damping pulls a uniform field towards zero, so it is kept weak.
    options = COARSE | {"anisotropy_damping": 0.1}
    tied = shear.invert(pd.concat([table, outside]), reference_station="REF", **options)
    terms = tied.terms.query("owner == 'event' and term == 'splitting'")
    assert terms["value"].mean() == pytest.approx(0.9, abs=0.1)
    assert tied.anisotropy[tied.hit_quality > 0.5].mean() == pytest.approx(0.01, abs=0.002)
    assert abs(shear.invert(table, **options).anisotropy).max() < 0.003
    listed = shear.invert(table, event_splitting=outside.assign(splitting=0.9), **options)
    np.testing.assert_allclose(listed.anisotropy, tied.anisotropy, atol=1e-9)


def test_splitting_that_all_events_share_draws_a_warning(delays):
    table = delays.delays.assign(delay=2.0 * (delays.delays["kind"] == "splitting"))
    with pytest.warns(fx.FastaxisWarning, match="mean anisotropy is doubtful"):
        shear.invert(table, **COARSE)


def test_checkers_of_either_sign_leave_no_uniform_anisotropy(delays):
    def shared_splitting(**options):
        means = []
        for sign in (1, -1):
            truth = shear.checkerboard(GRID, size=150, anisotropy=sign * 0.03, axis_azimuth=35)
            result = shear.invert(times_of(truth, delays), error_floor=0.1, **COARSE, **options)
            means.append(
                result.terms.query("owner == 'event' and term == 'splitting'")["value"].mean()
            )
        return abs(np.mean(means))

    assert shared_splitting() < 0.05 < shared_splitting(update_derivatives=True)


def test_weak_damping_recovers_strong_anisotropy_beyond_the_linear_step(delays):
    mesh = shear.Mesh(NODES[::3], NODES[::3], (40, 240), GRID.origin)
    table = times_of(
        shear.checkerboard(mesh, size=216, layers=1, anisotropy=0.05, axis_azimuth=35), delays
    )

    def fit(weight, **options):
        fields, kinds = ("velocity", "anisotropy"), ("damping", "smoothing")
        weights = {f"{field}_{kind}": weight for field in fields for kind in kinds}
        return shear.invert(
            table.assign(sigma=0),
            mesh=mesh,
            axis_azimuth=35,
            error_floor=0.05,
            **weights,
            **options,
        )

    with pytest.warns(fx.FastaxisWarning) as caught:
        linear = fit(0.1, max_iterations=1)
    assert "not converged" in str(caught[0].message)
    for iterated in (fit(0.1), fit(0.1, update_derivatives=True)):
        assert iterated.converged
        assert iterated.rms < linear.rms / 20
    with pytest.raises(fx.InputError, match="raise the damping"):
        fit(0.001)


def test_station_terms_take_a_late_station(delays):
    table = delays.delays
    late = (table["station"] == "SY.S03") & (table["kind"] != "splitting")
    result = shear.invert(table.assign(delay=1.0 * late), **COARSE)
    terms = result.terms.query("term == 'delay'").set_index("name")["value"]
    assert terms["SY.S03"] - terms.drop("SY.S03").mean() == pytest.approx(1, abs=0.1)


def test_squeezing_tells_deep_structure_from_shallow(delays):
    pattern, rows = shear.checkerboard(GRID, size=200, layers=1).velocity, []
    for inside in (GRID.depth < 100, GRID.depth > 170):
        truth = shear.ShearModel.on(GRID, pattern * inside[:, None, None], axis_azimuth=35)
        row = shear.squeeze_tests(times_of(truth, delays), [100], **COARSE).iloc[0]
        rows.append(row)
    shallow, deep = rows
    assert shallow["squeezed"] > 0.9 > deep["squeezed"] and deep["released"] > deep["squeezed"]
    assert deep["deep_velocity"] > 3 * shallow["deep_velocity"]


def test_the_l_curve_passes_through_the_inversion(delays, joint):
    curve = shear.l_curve(delays, (0.3, 1, 3), **COARSE)
    assert (np.diff(curve.misfit) > 0).all() and (np.diff(curve.roughness) < 0).all()
    residual = (joint.data["delay"] - joint.data["predicted"]) * joint.data["weight"]
    assert curve.misfit[1] == pytest.approx(np.sum(residual**2), rel=0.1)


def test_the_answer_hardly_depends_on_the_mesh(delays, joint):
    finer = shear.invert(delays, spacing=35, depths=np.linspace(40, 240, 6))
    assert min(shear.compare(finer, joint).mean_semblance(0.5).values()) > 0.95


def test_semblance_in_closed_form():
    field = shear.checkerboard(GRID).velocity
    for factor, expected in ((1, 1), (0, 0.5), (-1, 0), (0.5, 0.9)):
        np.testing.assert_allclose(shear.semblance(GRID, field, factor * field), expected)


def test_hit_quality_counts_sectors(delays):
    one_way = shear.invert(delays.delays.assign(back_azimuth=10.0), **COARSE)
    assert (one_way.hit_quality.min(), one_way.hit_quality.max()) == pytest.approx((0, 1 / 6))


def test_results_save_and_load(joint, tmp_path):
    joint.save(tmp_path / "model.nc")
    again = fx.load(tmp_path / "model.nc")
    np.testing.assert_array_equal(again.v_parallel, joint.v_parallel)
    assert again.settings == joint.settings and again.mesh.origin == joint.mesh.origin
    with xr.open_dataset(tmp_path / "model.nc") as dataset:
        assert dataset["anisotropy"].sel(depth=100).latitude.dims == ("y", "x")
    assert (
        min(shear.checkerboard_test(again, size=200, layers=1).mean_semblance(0.5).values()) > 0.8
    )


def test_bad_settings(delays):
    table = delays.delays
    for data, options, message in [
        (table, {}, "give axis_azimuth"),
        (delays, {"axis_azimuth": 0}, "measured for an axis at 35"),
        (delays, {"velocity": False, "anisotropy": False}, "both"),
        (delays, {"reference_station": "PMG"}, "reference_station must be one of"),
        (delays, {"strike": 20, "mesh": GRID}, "needs a mesh with that azimuth"),
        (pd.concat([table, table[:1]]), COARSE, "a second"),
        (table.query("kind == 'parallel'").assign(kind="vertical"), COARSE, "cannot be modelled"),
    ]:
        with pytest.raises(fx.InputError, match=message):
            shear.invert(data, **options)


@pytest.mark.slow
def test_a_project_runs_and_resumes(array, joint, tmp_path):
    array.write(tmp_path)
    (tmp_path / "project.toml").write_text(
        '[data]\narchive = "records"\nstations = "stations.csv"\nevents = "events.csv"\n'
        "[shear_delays]\naxis_azimuth = 35\n"
        "[shear_tomography]\nspacing = 60\ndepths = [40, 100, 170, 240]\n"
        "[shear_checkerboard]\nsize = 200\n"
    )
    fx.workflow.run(tmp_path / "project.toml")
    saved = fx.load(tmp_path / "results/shear_model.nc")
    np.testing.assert_allclose(saved.anisotropy, joint.anisotropy, atol=1e-4)
    from_csv = shear.invert(tmp_path / "results/shear_delays.csv", **COARSE)
    np.testing.assert_allclose(from_csv.velocity, joint.velocity, atol=2e-4)
    lines, splitting = [], {"phases": ["S"], "distance": [30, 45], "periods": [8, 50]}
    fx.workflow.run(tmp_path / "project.toml", changes={"splitting": splitting}, log=lines.append)
    assert sum("up to date" in line for line in lines) == 3
    assert (tmp_path / "results/figures/splitting.png").exists()


def woodlark(truth, seed):
    made = fx.synthetic.teleseismic_array(truth, seed=seed)
    axis = truth.axis_azimuth
    return shear.measure_delays(made.stream, made.stations, made.events, axis_azimuth=axis)


@pytest.mark.slow
@pytest.mark.parametrize("axis", [0, 35])
def test_checkers_come_back_from_christoffel_waveforms(axis):
    truth = shear.checkerboard(FINE, axis_azimuth=axis)
    delays = woodlark(truth, seed=axis)
    assert 3500 < len(delays.delays) < 4300
    joint, isotropic = shear.invert(delays), shear.invert(delays, anisotropy=False)
    assert min(shear.compare(truth, joint).mean_semblance(0.7).values()) >= 0.7
    assert abs(joint.velocity[joint.hit_quality > 0.7].mean()) < 0.005
    unexplained = [1 - result.variance_reduction["all"] for result in (joint, isotropic)]
    assert unexplained[0] < 0.75 * unexplained[1]


@pytest.mark.slow
@pytest.mark.parametrize("axis", [0, 35])
def test_velocity_does_not_leak_into_anisotropy(axis):
    truth = shear.checkerboard(FINE, velocity=0.04, anisotropy=0, axis_azimuth=axis)
    result = shear.invert(woodlark(truth, seed=axis + 1))
    assert np.abs(result.anisotropy).max() < 0.2 * 0.04
