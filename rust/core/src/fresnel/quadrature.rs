//! Integration over a fine grid against the bilinear functions of a model grid.

use std::ops::Range;

use pulp::Simd;

use super::{Grid, RADIUS};
use crate::simd::Singles;

/// An interpolation weight this small is the rounding error of a point that lies on a node.
const ROUNDING: f64 = 1e-7;
/// Fewer weights than this are summed faster without vectors.
const FEW: usize = 8;

/// Points beyond the model count for its edge.
pub struct Quadrature {
    pub(super) fine: Grid,
    pub(super) model: Grid,
    /// For each fine row: the model row before it, and the areas that go to that and the next.
    pub(super) rows: Vec<(usize, [f32; 2])>,
    /// For each fine column, the model columns that it counts for.
    pub(super) owners: Vec<Range<usize>>,
    /// For each model column: its first fine column, and the weights from there on.
    columns: Vec<(usize, Vec<f32>)>,
    /// How many model columns, from each on, are simply consecutive fine columns.
    copied: Vec<usize>,
}

impl Quadrature {
    pub fn new(fine: &Grid, model: &Grid) -> Self {
        let cell = RADIUS * RADIUS * fine.rows.step * fine.columns.step;
        let rows = fine.rows.values().map(|latitude| {
            let (row, share) = model.rows.locate(latitude);
            let area = |part: f64| if part > ROUNDING { part * cell * latitude.cos() } else { 0.0 };
            (row, [area(1.0 - share) as f32, area(share) as f32])
        });
        let (mut columns, mut owners) = (vec![(0, Vec::new()); model.columns.count], Vec::new());
        for (index, longitude) in fine.columns.values().enumerate() {
            let (column, share) = model.columns.locate(longitude);
            for (column, weight) in [(column, 1.0 - share), (column + 1, share)] {
                let (first, weights) = &mut columns[column];
                if weight > ROUNDING {
                    *first = if weights.is_empty() { index } else { *first };
                    weights.push(weight as f32);
                }
            }
            let [before, after] = [1.0 - share, share].map(|weight| usize::from(weight > ROUNDING));
            owners.push(column + 1 - before..column + 1 + after);
        }
        let mut copied = vec![0; columns.len() + 1];
        for (column, (first, weights)) in columns.iter().enumerate().rev() {
            if weights[..] == [1.0] {
                let joined = columns.get(column + 1).is_some_and(|next| next.0 == first + 1);
                copied[column] = 1 + if joined { copied[column + 1] } else { 0 };
            }
        }
        Self { fine: *fine, model: *model, rows: rows.collect(), owners, columns, copied }
    }

    /// Turns values at each fine column into integrals for the model columns from `first` on.
    #[inline(always)]
    pub(super) fn along_row<S: Simd>(&self, simd: S, fine: &[f32], first: usize, out: &mut [f32]) {
        let mut done = 0;
        while done < out.len() {
            let (start, weights) = &self.columns[first + done];
            let (values, run) = (&fine[*start..], self.copied[first + done].min(out.len() - done));
            if run > 0 {
                out[done..][..run].copy_from_slice(&values[..run]);
            } else if weights.len() < FEW {
                out[done] = weights.iter().zip(values).map(|(weight, value)| weight * value).sum();
            } else {
                let zero = Singles::splat(simd, 0.0);
                out[done] = zero.plus_products(weights, &values[..weights.len()]).sum();
            }
            done += run.max(1);
        }
    }
}
