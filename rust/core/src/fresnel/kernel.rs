//! Born kernels of phase delay, averaged over a Gaussian band of frequencies.
//!
//! A kernel's nodes are found first, so that every path can then be integrated straight into its
//! own part of the matrix.

use std::f32::consts::TAU;
use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::{Quadrature, Station};
use crate::simd::{BLOCK, Singles, aligned, arch};

/// Kernels end where their envelope has fallen this many standard deviations, to 0.2%.
const REACH: f32 = 3.5;
/// The minimax polynomial in x² of sin(2πx)/x for |x| ≤ ½; the sine is right to 6e-6.
const SINE: [f32; 5] = [6.283_056, -41.331_215, 81.366_83, -74.478_065, 32.781_52];
/// That of exp(−(REACH x)²/8) for |x| ≤ 1; its fourth power, the envelope, is right to 2e-6.
const ENVELOPE: [f32; 6] =
    [0.999_999_5, -1.531_185_2, 1.171_082_4, -0.589_906_63, 0.204_986_54, -0.038_758_434];

#[derive(Clone, Copy, Debug)]
pub struct Band {
    /// In the unit of the stations' times.
    pub period: f32,
    /// The standard deviation of frequency, as a fraction of it.
    pub width: f32,
}

/// a₁a₂ sin(φ + π/4) exp(−(wφ)²/2), where φ is the phase of the detour relative to the direct time.
pub struct Kernel<'a> {
    quadrature: &'a Quadrature,
    ends: [&'a Station<'a>; 2],
    direct: f32,
    period: f32,
    /// The longest detour.
    reach: f32,
    /// The columns within reach, in each fine row and in each model row.
    points: Vec<Range<u32>>,
    nodes: Vec<Range<u32>>,
}

impl<'a> Kernel<'a> {
    /// Both stations must be on the quadrature's fine grid.
    pub fn new(
        quadrature: &'a Quadrature,
        ends: [&'a Station; 2],
        direct: f32,
        band: Band,
    ) -> Self {
        let (period, reach) = (band.period, band.period * REACH / (TAU * band.width));
        let points = arch().dispatch(Outline { quadrature, ends, latest: direct + reach });
        let mut nodes = vec![0..0; quadrature.model.rows.count];
        for (span, &(row, areas)) in points.iter().zip(&quadrature.rows) {
            for (nodes, area) in nodes[row..].iter_mut().zip(areas) {
                if area > 0.0 && !span.is_empty() {
                    let first = quadrature.owners[span.start as usize].start as u32;
                    let end = quadrature.owners[span.end as usize - 1].end as u32;
                    *nodes = union(nodes, first..end);
                }
            }
        }
        Self { quadrature, ends, direct, period, reach, points, nodes }
    }

    /// The number of nodes that the kernel touches.
    pub fn size(&self) -> usize {
        self.nodes.iter().map(Range::len).sum()
    }

    /// Fills `size()` columns and values, scaled so that their product with the map `background`
    /// is `total`. Returns false if that product is not positive.
    pub fn integrate(
        &self,
        background: &[f32],
        total: f32,
        columns: &mut [i32],
        values: &mut [f32],
    ) -> bool {
        arch().dispatch(Integral { kernel: self, background, total, columns, values })
    }
}

#[inline(always)]
fn union(old: &Range<u32>, new: Range<u32>) -> Range<u32> {
    if old.is_empty() { new } else { old.start.min(new.start)..old.end.max(new.end) }
}

struct Outline<'a> {
    quadrature: &'a Quadrature,
    ends: [&'a Station<'a>; 2],
    latest: f32,
}

impl Outline<'_> {
    /// A bit for each of the first `BLOCK` pairs of times whose sum is within reach.
    #[inline(always)]
    fn reached<S: Simd>(&self, simd: S, a: &[f32], b: &[f32]) -> u16 {
        let mut bits = 0;
        for lane in (0..BLOCK).step_by(Singles::<S>::WIDTH) {
            let time = Singles::load(simd, &a[lane..]) + Singles::load(simd, &b[lane..]);
            bits |= time.bits_below(self.latest) << lane;
        }
        bits
    }

    /// The first point within reach in at most `BLOCK` blocks or, if `LAST`, the last one.
    #[inline(always)]
    fn find<S: Simd, const LAST: bool>(&self, simd: S, blocks: Range<usize>) -> Option<usize> {
        let outermost =
            |bits: u16| if LAST { bits.ilog2() } else { bits.trailing_zeros() } as usize;
        let ([a, b], first) = (self.ends, blocks.start);
        let mut hopeful = self.reached(simd, &a.earliest[first..], &b.earliest[first..]);
        hopeful &= u16::MAX >> (BLOCK - blocks.len());
        while hopeful != 0 {
            let block = first + outermost(hopeful);
            if let bits @ 1.. = self.reached(simd, &a.blocks[block][0], &b.blocks[block][0]) {
                return Some(block * BLOCK + outermost(bits));
            }
            hopeful ^= 1 << (block - first);
        }
        None
    }
}

impl WithSimd for Outline<'_> {
    type Output = Vec<Range<u32>>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Quadrature { fine, rows, .. } = self.quadrature;
        let (blocks, mut spans) = (fine.columns.count.div_ceil(BLOCK), vec![0..0; rows.len()]);
        for (row, span) in spans.iter_mut().enumerate() {
            let (start, end, mut first) = (row * blocks, (row + 1) * blocks, None);
            for from in (start..end).step_by(BLOCK) {
                let group = from..end.min(from + BLOCK);
                if let Some(last) = self.find::<S, true>(simd, group.clone()) {
                    first =
                        if first.is_some() { first } else { self.find::<S, false>(simd, group) };
                    let [first, last] = [first.unwrap_or(last), last].map(|i| i - start * BLOCK);
                    *span = first as u32..last as u32 + 1;
                }
            }
        }
        spans
    }
}

struct Integral<'a> {
    kernel: &'a Kernel<'a>,
    background: &'a [f32],
    total: f32,
    columns: &'a mut [i32],
    values: &'a mut [f32],
}

impl Integral<'_> {
    /// Adds a fine row to the sums of the model rows on either side of it.
    #[inline(always)]
    fn add_row<S: Simd>(&self, simd: S, row: usize, strips: &mut [&mut [f32]; 2]) {
        const NO_FRACTION: f32 = 1.5 * (1 << 23) as f32;
        let Kernel { quadrature, ends: [a, b], direct, period, reach, points, .. } = self.kernel;
        let span = points[row].start as usize / BLOCK..(points[row].end as usize).div_ceil(BLOCK);
        let offset = row * quadrature.fine.columns.count.div_ceil(BLOCK);
        let (a, b) = (&a.blocks[offset..][span.clone()], &b.blocks[offset..][span.clone()]);
        let (areas, frequency, nearness) = (quadrature.rows[row].1, period.recip(), reach.recip());
        let (lead, shortcut) = (0.125 - direct * frequency, -direct * nearness);
        let [before, after] = strips;
        let before = &mut before.as_chunks_mut::<BLOCK>().0[span.clone()];
        let after = &mut after.as_chunks_mut::<BLOCK>().0[span];
        for ((a, b), (before, after)) in a.iter().zip(b).zip(before.iter_mut().zip(after)) {
            for lane in (0..BLOCK).step_by(Singles::<S>::WIDTH) {
                let time = Singles::load(simd, &a[0][lane..]) + Singles::load(simd, &b[0][lane..]);
                let cycles = time.mul_add(frequency, lead);
                let turn = cycles - ((cycles + NO_FRACTION) - NO_FRACTION);
                let detour = time.mul_add(nearness, shortcut);
                let (square, sine) = (detour * detour, (turn * turn).polynomial(SINE));
                let root = square.polynomial(ENVELOPE);
                let size = Singles::load(simd, &a[1][lane..]) * Singles::load(simd, &b[1][lane..]);
                let value = (size * turn * sine) * ((root * root) * (root * root));
                let value = square.if_below(1.0, value);
                for (strip, area) in [(&mut *before, areas[0]), (&mut *after, areas[1])] {
                    if area > 0.0 {
                        value
                            .mul_add(area, Singles::load(simd, &strip[lane..]))
                            .store(&mut strip[lane..]);
                    }
                }
            }
        }
    }
}

impl WithSimd for Integral<'_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> bool {
        let Kernel { quadrature, points, nodes, .. } = self.kernel;
        let width = quadrature.fine.columns.count.next_multiple_of(BLOCK);
        let mut memory = vec![0.0; 2 * width + BLOCK];
        let mut strips = <[_; 2]>::from(aligned(&mut memory).split_at_mut(width));
        let (mut fine_row, mut done, mut product) = (0, 0, Singles::splat(simd, 0.0));
        for (row, nodes) in nodes.iter().enumerate() {
            while quadrature.rows.get(fine_row).is_some_and(|fine| fine.0 == row) {
                if !points[fine_row].is_empty() {
                    self.add_row(simd, fine_row, &mut strips);
                }
                fine_row += 1;
            }
            if !nodes.is_empty() {
                let node = row * quadrature.model.columns.count + nodes.start as usize;
                let values = &mut self.values[done..][..nodes.len()];
                quadrature.along_row(simd, strips[0], nodes.start as usize, values);
                product = product.plus_products(values, &self.background[node..][..nodes.len()]);
                count_from(simd, node as u32, &mut self.columns[done..][..nodes.len()]);
                done += nodes.len();
                strips[0].fill(0.0);
            }
            strips.swap(0, 1);
        }
        let factor = self.total / product.sum();
        for value in self.values {
            *value *= factor;
        }
        factor > 0.0 && factor.is_finite()
    }
}

/// Fills `row` with whole numbers from `first` on. The compiler's own loop is slow on short rows.
#[inline(always)]
fn count_from<S: Simd>(simd: S, first: u32, row: &mut [i32]) {
    const LANES: [u32; BLOCK] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
    let (whole, rest) = S::as_mut_simd_u32s(pulp::bytemuck::cast_slice_mut(row));
    let mut next = simd.add_u32s(S::as_simd_u32s(&LANES).0[0], simd.splat_u32s(first));
    for vector in whole {
        *vector = next;
        next = simd.add_u32s(next, simd.splat_u32s(S::U32_LANES as u32));
    }
    simd.partial_store_u32s(rest, next);
}
