//! Bindings of the miniSEED reader.

use fastaxis_core::miniseed::{self, Trace};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

/// The fields of `Trace`, in order.
type Fields<'py> = ([String; 4], i64, f64, f64, bool, Bound<'py, PyArray1<i32>>);

/// The traces in the bytes of a file, or None if it needs a complete reader.
#[pyfunction]
fn read_miniseed<'py>(py: Python<'py>, file: &[u8]) -> Option<Vec<Fields<'py>>> {
    let fields = |Trace { codes, start, rate, stray, real, samples }| {
        (codes, start, rate, stray, real, Vec::into_pyarray(samples, py))
    };
    Some(py.detach(|| miniseed::read(file))?.into_iter().map(fields).collect())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(read_miniseed, module)?)
}
