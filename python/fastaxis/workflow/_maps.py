"""The stages from velocities between stations to maps and 3-D shear velocity."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fastaxis import maps, plot
from fastaxis.earth import EarthModel
from fastaxis.errors import InputError
from fastaxis.io import write_table

if TYPE_CHECKING:
    from fastaxis.workflow._stages import Run


def map_files(
    *,
    paths: str | None = None,
    layers: str | None = None,
    line: str | None = None,
    vp_vs: float = 1.85,
) -> None:
    """The inputs of the maps and of their inversion for shear velocity.

    Parameters
    ----------
    paths
        A table of lat1, lon1, lat2, lon2, period and velocity. By default, the velocities that
        this project measures in the noise.
    layers
        A table of latitude, longitude, and any of water_depth, sediment and crust (km), which
        adapt [model] to each node.
    line
        A refraction line to spread along contours of the layers' water_depth: a table of
        distance, depth, vp and optionally vs.
    vp_vs
        The ratio used where the line has no vs.
    """


def checkerboard_test(
    *, size: float | None = None, anomaly: float = 0.03, amplitude: float = 0.0, seed: int = 0
) -> None:
    """A test of how well the maps recover checkers.

    Parameters
    ----------
    size
        The height of a checker in degrees; by default a fifth of the map.
    anomaly, amplitude
        The largest change of velocity, and the largest anisotropy, as fractions.
    seed
        For the noise, which is as large as that of the real data.
    """


SECTIONS: dict[str, Callable[..., Any]] = {
    "map_data": map_files,
    "maps": partial(maps.invert, start=None, grid=None),
    "checkerboard": checkerboard_test,
    "vs_maps": maps.invert_vs,
}
NEEDS = {"map_data": "maps", "checkerboard": "maps", "vs_maps": "maps"}


def make_maps(run: Run, model: EarthModel | None) -> None:
    """Run [maps], and the sections that build on it."""
    project, report = run.project, run.report
    if "vs_maps" in project and model is None:
        raise InputError("[vs_maps] needs the section [model]")
    source = project.path("paths", "map_data", needed_by=None if "correlate" in project else "maps")
    paths = maps.read_paths(source or project.output / "paths.csv")
    how: dict[str, Any] = {"executor": run.executor, "progress": run.progress}
    compute = partial(maps.invert, paths, **project["maps"], threads=run.threads, **how)
    result = run.stage("maps", compute, paths, project["maps"])
    result.save(project.output / "maps.nc")
    write_table(result.paths, project.output / "map_residuals.csv")
    report.heading("Phase-velocity maps")
    run.notes(result.notes)
    report.figure(
        "maps",
        plot.phase_maps(result),
        "Bars show the fast direction, and are pale where under twice their error. Grey is unresolved.",
    )
    report.table(result.summary)

    if "checkerboard" in project:
        size = max(np.ptp(result.latitude) / 5, 2 * result.grid.spacing[0])
        settings = {"size": float(size)} | project["checkerboard"]
        board = partial(maps.checkerboard_test, result, **settings, threads=run.threads, **how)
        test = run.stage("checkerboard", board, run.keys["maps"], settings)
        report.figure(
            "checkerboard", plot.map_recovery(test), "Checkers, with the real paths and noise."
        )
    if "vs_maps" in project and model is not None:
        _invert_for_vs(run, result, model)


def _invert_for_vs(run: Run, phase: maps.PhaseMaps, model: EarthModel) -> None:
    project = run.project
    line = project.path("line", "map_data")
    layers = project.path("layers", "map_data", needed_by="vs_maps" if line else None)
    ratio = project["map_data"].get("vp_vs", 1.85)
    start: Any = model
    if layers is not None:
        start = (
            maps.spread_line(line, layers, model, vp_vs=ratio)
            if line
            else maps.local_models(model, layers)
        )
    compute = partial(
        maps.invert_vs,
        phase,
        start,
        **project["vs_maps"],
        cache=run.folder / "vs_nodes",
        executor=run.executor,
        progress=run.progress,
    )
    inputs = (
        run.keys["maps"],
        model._table(),
        str(model),
        layers,
        line,
        ratio,
        project["vs_maps"],
    )
    result = run.stage("vs_maps", compute, *inputs)
    result.save(project.output / "vs_model.nc")
    run.report.heading("Shear velocity")
    run.notes(result.notes)
    run.report.figure(
        "vs-slices",
        plot.vs_slices(
            result, result.depth[0] + np.ptp(result.depth) * np.array([0.12, 0.25, 0.45])
        ),
        "The median of the accepted models. Crosses mark nodes where none was accepted.",
    )
    middle = float(result.latitude.mean())
    run.report.figure(
        "vs-section",
        plot.vs_section(result, (middle, result.longitude[0]), (middle, result.longitude[-1])),
        "From west to east through the middle of the map. The line is the starting Moho.",
    )
