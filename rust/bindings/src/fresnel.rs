//! Bindings of the surface-wave kernels and the eikonal solver. Angles arrive in degrees.

use fastaxis_core::fresnel::{self, Axis, Band, Error, Grid, Kernel, Point, Quadrature, Station};
use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::threads::Workers;
use crate::{empty, value_error};

/// Paths that one thread integrates between two looks for Ctrl-C.
const PATHS_PER_TURN: usize = 256;
const MAX_FIELD_VALUES: usize = 1 << 30;

/// The first value, the step and the count: of latitude, then of longitude.
type Axes = [(f64, f64, usize); 2];
/// The values, columns and row starts of a compressed sparse matrix.
type Sparse<'py> =
    (Bound<'py, PyArray1<f32>>, Bound<'py, PyArray1<i32>>, Bound<'py, PyArray1<i32>>);

fn grid(axes: Axes) -> PyResult<Grid> {
    let [rows, columns] = axes.map(|(start, step, count)| Axis {
        start: start.to_radians(),
        step: step.to_radians(),
        count,
    });
    Grid::new(rows, columns).map_err(value_error)
}

fn point([latitude, longitude]: [f64; 2]) -> Point {
    Point { latitude: latitude.to_radians(), longitude: longitude.to_radians() }
}

fn check_pairs(pairs: &[[usize; 2]], stations: usize) -> PyResult<()> {
    match pairs.as_flattened().iter().find(|&&index| index >= stations) {
        Some(index) => Err(value_error(format!("there is no station {index}"))),
        None => Ok(()),
    }
}

/// The results of `work` for each item, in order.
fn in_turns<I: Send, T: Send>(
    py: Python<'_>,
    workers: &Workers,
    items: impl IntoIterator<Item = I>,
    per_thread: usize,
    work: impl Fn(I) -> Result<T, Error> + Sync,
) -> PyResult<Vec<T>> {
    let (mut items, mut all) = (items.into_iter().peekable(), Vec::new());
    while items.peek().is_some() {
        let turn: Vec<I> = items.by_ref().take(per_thread * workers.count()).collect();
        let results: Result<Vec<T>, Error> = workers.run(py, |parallel| match parallel {
            true => turn.into_par_iter().map(&work).collect(),
            false => turn.into_iter().map(&work).collect(),
        })?;
        all.extend(results.map_err(value_error)?);
    }
    Ok(all)
}

/// A matrix with a row of each size, and what `fill` says of the columns and values of each.
fn sparse<'py, T: Send>(
    py: Python<'py>,
    workers: &Workers,
    sizes: &[usize],
    fill: impl Fn(usize, &mut [i32], &mut [f32]) -> T + Sync,
) -> PyResult<(Sparse<'py>, Vec<T>)> {
    let mut starts = vec![0i32];
    for &size in sizes {
        let end = starts[starts.len() - 1].checked_add(size as i32);
        starts.push(end.ok_or_else(|| value_error("the kernels are too large; coarsen the grid"))?);
    }
    let size = starts[sizes.len()] as usize;
    let (values, columns) = (empty::<f32>(py, size)?, empty::<i32>(py, size)?);
    let (mut all_values, mut all_columns) = (values.readwrite(), columns.readwrite());
    let mut rest = (all_columns.as_slice_mut()?, all_values.as_slice_mut()?);
    let rows = sizes.iter().enumerate().filter_map(|(row, &size)| {
        Some((row, rest.0.split_off_mut(..size)?, rest.1.split_off_mut(..size)?))
    });
    let work = |(row, columns, values)| Ok(fill(row, columns, values));
    let outcomes = in_turns(py, workers, rows, PATHS_PER_TURN, work)?;
    Ok(((values, columns, starts.into_pyarray(py)), outcomes))
}

/// The times from each source to every node, one source after another.
#[pyfunction]
fn eikonal<'py>(
    py: Python<'py>,
    axes: Axes,
    slowness: PyReadonlyArray1<'_, f64>,
    sources: Vec<[f64; 2]>,
    threads: Option<usize>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (grid, slowness) = (grid(axes)?, slowness.as_slice()?);
    let solve = |source| fresnel::travel_times(&grid, slowness, point(source));
    Ok(in_turns(py, &Workers::new(threads)?, sources, 2, solve)?.concat().into_pyarray(py))
}

/// Great circles weighted by cos(order × azimuth − phase).
#[pyfunction]
fn ray_kernels(
    py: Python<'_>,
    axes: Axes,
    stations: Vec<[f64; 2]>,
    pairs: Vec<[usize; 2]>,
    order: u32,
    phase: f64,
    threads: Option<usize>,
) -> PyResult<Sparse<'_>> {
    let (grid, workers) = (grid(axes)?, Workers::new(threads)?);
    check_pairs(&pairs, stations.len())?;
    let rows = in_turns(py, &workers, pairs, PATHS_PER_TURN, |pair| {
        fresnel::ray_row(&grid, pair.map(|index| point(stations[index])), order, phase.to_radians())
    })?;
    let sizes: Vec<usize> = rows.iter().map(|row| row.values.len()).collect();
    let copy = |row: usize, columns: &mut [i32], values: &mut [f32]| {
        columns.copy_from_slice(&rows[row].columns);
        values.copy_from_slice(&rows[row].values);
    };
    Ok(sparse(py, &workers, &sizes, copy)?.0)
}

/// Kernels whose products with `background` are `totals`, and the first for which that cannot be.
/// Without `times` (station, node), `direct` and `period` are in km.
#[pyfunction]
#[allow(clippy::too_many_arguments)]
fn fresnel_kernels<'py>(
    py: Python<'py>,
    axes: Axes,
    fine_axes: Axes,
    stations: Vec<[f64; 2]>,
    pairs: Vec<[usize; 2]>,
    times: Option<PyReadonlyArray2<'_, f32>>,
    direct: Vec<f32>,
    totals: Vec<f32>,
    background: PyReadonlyArray1<'_, f32>,
    period: f32,
    bandwidth: f32,
    threads: Option<usize>,
) -> PyResult<(Sparse<'py>, Option<usize>)> {
    let (model, fine, workers) = (grid(axes)?, grid(fine_axes)?, Workers::new(threads)?);
    check_pairs(&pairs, stations.len())?;
    let times = times.as_ref().map(|times| times.as_slice()).transpose()?;
    if direct.len() != pairs.len() || times.is_some_and(|t| t.len() != stations.len() * fine.size())
    {
        return Err(value_error("the times do not match the stations, paths and grid"));
    }
    let background = background.as_slice()?;
    if totals.len() != pairs.len() || background.len() != model.size() {
        return Err(value_error("the normalisation does not match the paths and grid"));
    }
    let size = Station::size(&fine);
    if size.saturating_mul(stations.len().max(1)) > MAX_FIELD_VALUES {
        return Err(value_error("the stations' fields are too large; coarsen the grid"));
    }
    let mut memory = empty::<f32>(py, size * stations.len())?.readwrite();
    let parts = memory.as_slice_mut()?.chunks_mut(size).enumerate();
    let waves = in_turns(py, &workers, parts, 16, |(index, part)| {
        let own = times.map(|times| &times[index * fine.size()..][..fine.size()]);
        Station::new(&fine, point(stations[index]), own, part)
    })?;
    let (quadrature, band) = (Quadrature::new(&fine, &model), Band { period, width: bandwidth });
    let kernels =
        in_turns(py, &workers, pairs.iter().zip(direct), PATHS_PER_TURN, |(pair, direct)| {
            Ok(Kernel::new(&quadrature, pair.map(|index| &waves[index]), direct, band))
        })?;
    let sizes: Vec<usize> = kernels.iter().map(Kernel::size).collect();
    let (matrix, sound) = sparse(py, &workers, &sizes, |path, columns, values| {
        kernels[path].integrate(background, totals[path], columns, values)
    })?;
    Ok((matrix, sound.iter().position(|sound| !sound)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(eikonal, module)?)?;
    module.add_function(wrap_pyfunction!(ray_kernels, module)?)?;
    module.add_function(wrap_pyfunction!(fresnel_kernels, module)?)
}
