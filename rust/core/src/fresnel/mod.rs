//! Surface waves on a sphere: travel-time fields, and the sensitivity of paths to slowness.

mod eikonal;
mod grid;
mod kernel;
mod quadrature;
mod ray;
mod station;

pub use eikonal::travel_times;
pub use grid::{Axis, Grid, Point};
pub use kernel::{Band, Kernel};
pub use quadrature::Quadrature;
pub use ray::ray_row;
pub use station::Station;

/// The Earth's mean radius in km.
pub const RADIUS: f64 = 6371.0;

/// One row of a sparse matrix, with rising columns.
#[derive(Clone, Debug, Default)]
pub struct Row {
    pub columns: Vec<i32>,
    pub values: Vec<f32>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("a grid needs at least 2 × 2 and under 2³¹ nodes, positive steps, and no pole")]
    Grid,
    #[error("the point at latitude {0:.4}, longitude {1:.4} is outside the grid")]
    Outside(f64, f64),
    #[error("a field must have one value for each node of its grid")]
    Shape,
    #[error("slowness must be positive and finite")]
    Slowness,
}
