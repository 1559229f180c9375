"""The stages from teleseismic records to splitting and shear-wave tomography."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fastaxis import plot, shear
from fastaxis.io import write_table
from fastaxis.workflow._instruments import Instruments
from fastaxis.workflow._stages import Run


def body_waves(run: Run, instruments: Instruments) -> None:
    """Run those of the teleseismic stages that the project asks for."""
    project, model = run.project, None
    if "shear_delays" in project:
        run.report.heading("Teleseismic delays")
        delays = _measure(run, instruments, "shear_delays", shear.measure_delays)
        write_table(delays.delays, project.output / "shear_delays.csv")
        columns = {"Data": ("delay", "size"), "Spread (s)": ("delay", "std")}
        columns |= {"Median σ (s)": ("sigma", "median")}
        run.report.table(delays.delays.groupby("kind").agg(**columns).reset_index())
        if "shear_tomography" in project:
            model = _tomography(run, delays)
            if "shear_checkerboard" in project:
                _checkerboard(run, model)
    if "splitting" in project:
        run.report.heading("Splitting of core phases")
        splits = _measure(run, instruments, "splitting", shear.measure_splitting)
        write_table(splits.splits, project.output / "splitting.csv")
        run.report.figure(
            "splitting",
            plot.splitting_map(
                splits, None if model is None else shear.predict_splitting(model, splits)
            ),
            "Each bar points along a fast azimuth, and its length is the delay.",
        )


def _measure(run: Run, instruments: Instruments, section: str, measure: Callable[..., Any]) -> Any:
    events, settings = run.project.path("events", needed_by=section), run.project[section]
    # Cleaning changes only the vertical.
    corrections = {key: value for key, value in instruments.corrections.items() if key != "clean"}
    sources = instruments.archive, instruments.stations, events
    compute = partial(measure, *sources, progress=run.progress, **corrections, **settings)
    result = run.stage(section.replace("_", "-"), compute, instruments.key, events, settings)
    write_table(result.rejected, run.project.output / f"rejected_{section}.csv")
    if len(result.rejected):
        reasons = result.rejected["reason"].value_counts()
        run.report.table(pd.DataFrame({"Left out or noted": reasons.index, "Count": reasons.array}))
    return result


def _tomography(run: Run, delays: shear.Delays) -> shear.Tomography:
    settings = run.project["shear_tomography"]
    priors = run.project.path("event_splitting", "shear_tomography")
    options: dict[str, Any] = settings | {"event_splitting": priors}
    compute = partial(shear.invert, delays, threads=run.threads, **options)
    model = run.stage("shear-tomography", compute, run.keys["shear-delays"], settings, priors)
    model.save(run.project.output / "shear_model.nc")
    run.report.heading("Shear velocity and anisotropy")
    if not model.converged:
        run.notes([f"The tomography had not converged after {model.iterations} iterations."])
    fits = model.variance_reduction
    run.report.table(
        pd.DataFrame(
            {"Data": list(fits), "Variance reduction (%)": [100 * v for v in fits.values()]}
        )
    )
    caption = "Poorly covered parts are pale; triangles are stations."
    run.report.figure("shear-slices", plot.tomography_slices(model), caption)
    run.report.figure("shear-section", plot.tomography_section(model), "A section along the axis.")
    return model


def _checkerboard(run: Run, model: shear.Tomography) -> None:
    settings = run.project["shear_checkerboard"]
    compute = partial(shear.checkerboard_test, model, threads=run.threads, **settings)
    test = run.stage("shear-checkerboard", compute, run.keys["shear-tomography"], settings)
    run.report.figure(
        "shear-checkerboard", plot.tomography_slices(test.recovered), "Recovered checkers."
    )
    if np.any(model.hit_quality > 0.7):
        scores = ", ".join(f"{name} {value:.2f}" for name, value in test.mean_semblance().items())
        run.report.text(f"Mean semblance where hit quality exceeds 0.7: {scores}.")
    else:
        run.notes(["No node of the shear model has a hit quality above 0.7."])
