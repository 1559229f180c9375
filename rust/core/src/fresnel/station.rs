//! The wave that spreads from one station.

use pulp::{Simd, WithSimd, bytemuck};

use super::{Error, Grid, Point, RADIUS};
use crate::simd::{BLOCK, Singles, aligned, arch};

/// The distance, in cells, at which 1/√r equals its mean over the cell that holds the station.
const CORE: f64 = 0.32;
/// The series of asin(√h)/√h, which is right to 2e-7 for haversines h up to `NEAR`, or 45°.
const ARCSINE: [f32; 6] = [1.0, 1.0 / 6.0, 3.0 / 40.0, 5.0 / 112.0, 35.0 / 1152.0, 63.0 / 2816.0];
const NEAR: f32 = 0.147;

/// Travel times, and then the geometrical spreading 1/√(R sin Δ), at neighbouring points of a row.
type Block = [[f32; BLOCK]; 2];

/// A station's wave on a grid, whose rows are padded to whole blocks.
pub struct Station<'a> {
    pub(super) blocks: &'a [Block],
    /// The least time in each block, and padding for a whole vector.
    pub(super) earliest: Vec<f32>,
}

impl<'a> Station<'a> {
    /// The values of `memory` that `new` needs.
    pub fn size(grid: &Grid) -> usize {
        (2 * grid.rows.count * grid.columns.count.div_ceil(BLOCK) + 1) * BLOCK
    }

    /// Without `times`, the wave has a speed of 1 km/s.
    pub fn new(
        grid: &Grid,
        place: Point,
        times: Option<&[f32]>,
        memory: &'a mut [f32],
    ) -> Result<Self, Error> {
        if times.is_some_and(|times| times.len() != grid.size()) || memory.len() != Self::size(grid)
        {
            return Err(Error::Shape);
        }
        let blocks = bytemuck::cast_slice_mut(aligned(memory));
        let earliest = arch().dispatch(Spread { grid, place: grid.inside(place)?, times, blocks });
        Ok(Self { blocks, earliest })
    }
}

struct Spread<'a> {
    grid: &'a Grid,
    place: Point,
    times: Option<&'a [f32]>,
    blocks: &'a mut [Block],
}

impl WithSimd for Spread<'_> {
    type Output = Vec<f32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f32> {
        let Self { grid, place, times, blocks } = self;
        let (width, radius) = (grid.columns.count, RADIUS as f32);
        let haversine = |angle: f64| (angle / 2.0).sin().powi(2) as f32;
        let mut turns: Vec<f32> =
            grid.columns.values().map(|x| haversine(x - place.longitude)).collect();
        let widest = turns.iter().copied().fold(0.0, f32::max);
        turns.resize(width.next_multiple_of(BLOCK), 0.0);
        let turns = turns.as_chunks::<BLOCK>().0;
        let cell = (grid.rows.step * grid.columns.step * place.latitude.cos()).sqrt();
        let core = (CORE * cell).powi(2) as f32;
        let mut earliest = Vec::with_capacity(blocks.len() + BLOCK);
        for (row, blocks) in blocks.chunks_mut(turns.len()).enumerate() {
            let latitude = grid.rows.at(row);
            let rise = haversine(latitude - place.latitude);
            let cosines = (latitude.cos() * place.latitude.cos()) as f32;
            let near = rise + cosines * widest < NEAR;
            for ([time, spreading], turns) in blocks.iter_mut().zip(turns) {
                for lane in (0..BLOCK).step_by(Singles::<S>::WIDTH) {
                    let h = Singles::load(simd, &turns[lane..]).mul_add(cosines, rise).min(1.0);
                    (arc(h, near) * radius).store(&mut time[lane..]);
                    let square = h.mul_add(h.mul_add(-4.0, 4.0), core);
                    let sine = square * square.two_over_sqrt() * 0.5;
                    ((sine * radius).two_over_sqrt() * 0.5).store(&mut spreading[lane..]);
                }
            }
            if let Some(times) = times {
                for (block, given) in
                    blocks.iter_mut().zip(times[row * width..][..width].chunks(BLOCK))
                {
                    block[0][..given.len()].copy_from_slice(given);
                }
            }
            // The padding is beyond the reach of any kernel.
            blocks[turns.len() - 1][0][(width - 1) % BLOCK + 1..].fill(f32::INFINITY);
            for [time, _] in blocks {
                let mut least = f32::INFINITY;
                for lane in (0..BLOCK).step_by(Singles::<S>::WIDTH) {
                    least = least.min(Singles::load(simd, &time[lane..]).least());
                }
                earliest.push(least);
            }
        }
        earliest.extend([f32::INFINITY; BLOCK]);
        earliest
    }
}

/// The angle with a given haversine. Unless it is `near`, it is halved twice for the series.
#[inline(always)]
fn arc<S: Simd>(mut haversine: Singles<S>, near: bool) -> Singles<S> {
    for _ in 0..if near { 0 } else { 2 } {
        haversine = haversine / haversine.mul_add(-1.0, 1.0).sqrt().mul_add(2.0, 2.0);
    }
    haversine.sqrt() * haversine.polynomial(ARCSINE) * if near { 2.0 } else { 8.0 }
}
