//! Bindings of the ray tracer.

use fastaxis_core::rays::{self, Layer, Outputs, Overburden};
use fastaxis_core::simd::{self, arch};
use numpy::{PyReadonlyArray1, PyReadwriteArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::threads::Workers;
use crate::value_error;

/// Rays in one thread's turn: fewer are done before another thread would wake.
const CHUNK: usize = 16_384;

/// Traces rays through `layers`, whose items are the fields of `Layer`. The rows of `inputs` and
/// of the `table` that is filled are those of `rays::trace`.
#[pyfunction]
fn trace_rays<'py>(
    py: Python<'py>,
    layers: Vec<[f64; 4]>,
    inputs: [PyReadonlyArray1<'py, f64>; 5],
    mut table: PyReadwriteArray2<'py, f64>,
    threads: Option<usize>,
) -> PyResult<()> {
    let layers = layers.into_iter().map(|[top, bottom, top_velocity, bottom_velocity]| Layer {
        top,
        bottom,
        top_velocity,
        bottom_velocity,
    });
    let overburden = Overburden::new(layers.collect()).map_err(value_error)?;
    let mut rows: [&[f64]; 5] = [&[]; 5];
    for (row, input) in rows.iter_mut().zip(&inputs) {
        *row = input.as_slice()?;
    }
    let count = table.shape()[1];
    if table.shape()[0] != 7 || !table.is_c_contiguous() {
        return Err(value_error("the table must have seven contiguous rows"));
    }
    if rows.iter().any(|row| row.len() != 1 && row.len() != count) {
        return Err(value_error(format!("each input needs one value or {count}")));
    }
    let mut jobs: Vec<Outputs> = (0..count.div_ceil(CHUNK)).map(|_| Default::default()).collect();
    for (index, row) in table.as_slice_mut()?.chunks_mut(count.max(1)).enumerate() {
        for (job, chunk) in jobs.iter_mut().zip(row.chunks_mut(CHUNK)) {
            job[index] = chunk;
        }
    }
    let run = |(index, outputs): (usize, Outputs)| {
        let range = index * CHUNK..index * CHUNK + outputs[0].len();
        let inputs = rows.map(|row| if row.len() == 1 { row } else { &row[range.clone()] });
        rays::trace(arch(), &overburden, inputs, outputs);
    };
    let workers = Workers::new(if jobs.len() > 1 { threads } else { Some(1) })?;
    workers.run(py, |parallel| match parallel {
        true => jobs.into_par_iter().enumerate().for_each(run),
        false => jobs.into_iter().enumerate().for_each(run),
    })
}

/// Whether every value is from `low` to `high`, in a fraction of NumPy's time.
#[pyfunction]
fn all_within(values: PyReadonlyArray1<'_, f64>, low: f64, high: f64) -> PyResult<bool> {
    Ok(simd::all_within(values.as_slice()?, low, high))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(all_within, module)?)?;
    module.add_function(wrap_pyfunction!(trace_rays, module)?)
}
