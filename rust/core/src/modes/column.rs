//! A profile cut into segments over which the material changes little.

use std::f64::consts::PI;
use std::ops::Range;

use super::anelastic::Loss;
use super::moduli::{Moduli, Rates};
use super::polynomial::Polynomial;
use super::profile::Profile;
use super::{ModelError, Wave};

/// 4πG, in s⁻² per g/cm³.
pub(super) const FOUR_PI_G: f64 = 4.0 * PI * 6.6743e-8;
/// The largest relative change of any coefficient of the equations within one segment.
const MAX_VARIATION: f64 = 0.04;
/// Bisections of one cell, which allow a contrast of about 10⁷ across it.
const MAX_BISECTIONS: u32 = 28;
const MAX_SEGMENTS: usize = 1_000_000;
/// The equations are singular at the centre; no mode in scope gets this close to it.
const SMALLEST_RELATIVE_RADIUS: f64 = 0.1;
/// Phase or decay (radians) of one exact step. Below π, so that a step holds no mode of its own.
pub(super) const EXACT_STEP: f64 = 2.0;
/// Bounds the Magnus error, about `variation` × (2 × step)⁵ / 53760, by 2e-7.
const MAGNUS_TOLERANCE: f64 = 2e-7 * 53760.0 / 32.0;

#[derive(Clone, Debug)]
pub(super) struct Segment {
    /// The output cell that this segment belongs to.
    pub cell: usize,
    pub ends_cell: bool,
    pub top: f64,
    /// Infinite for the half-space.
    pub thickness: f64,
    /// Functions of the distance below `top`.
    pub moduli: Moduli<Polynomial>,
    pub eta: f64,
    pub loss: Loss,
    /// Gravity at the top, and its depth derivative.
    pub gravity: [f64; 2],
    /// Flat and constant, so that a step is exact.
    pub uniform: bool,
    /// The longest step in radians.
    pub step: f64,
    /// Safe bounds over the whole segment, for wavenumbers measured at the surface.
    pub rates: Rates,
    /// Squared slowness below which the segment's top might carry an interface wave.
    pub trap_slowness2: f64,
    /// The largest `trap_slowness2` and 1/Q of all deeper segments.
    pub deeper_slowness2: f64,
    pub deeper_loss: f64,
}

/// ρr² at the top and bottom of a cell, and its integral. Zero in a flat model.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct CellMass {
    pub total: f64,
    pub per_km: [f64; 2],
}

/// The part of a profile that one kind of wave can travel in.
#[derive(Clone, Debug)]
pub struct Column {
    pub(super) wave: Wave,
    pub(super) segments: Vec<Segment>,
    /// The segments of the ocean; empty for Love waves.
    pub(super) water: Range<usize>,
    /// The segments from the seafloor to the half-space or the next fluid.
    pub(super) solid: Range<usize>,
    /// 1/radius, or zero if flat.
    pub(super) curvature: f64,
    pub(super) reference_period: Option<f64>,
    pub(super) largest_loss: f64,
    pub(super) masses: Vec<CellMass>,
    /// Vertical shear travel time from the seafloor to the bottom of each solid segment.
    pub(super) shear_time: Vec<f64>,
    edges: Vec<f64>,
}

impl Column {
    /// `breaks` are depths that become cell edges, in addition to the knots.
    pub fn new(profile: &Profile, wave: Wave, breaks: &[f64]) -> Result<Self, ModelError> {
        let edges = cell_edges(profile, breaks)?;
        let mut column = Self {
            wave,
            segments: Vec::with_capacity(edges.len() + 16),
            water: 0..0,
            solid: 0..0,
            curvature: profile.radius.map_or(0.0, f64::recip),
            reference_period: profile.reference_period,
            largest_loss: 0.0,
            masses: Vec::with_capacity(edges.len()),
            shear_time: Vec::new(),
            edges,
        };
        let (mut upper, mut in_scope) = (0, true);
        let knots = &profile.knots;
        for cell in 0..column.cells() {
            let (top, bottom) = (column.edges[cell], column.edges[cell + 1]);
            while knots.get(upper + 1).is_some_and(|knot| knot.depth <= top) {
                upper += 1;
            }
            let moduli = profile.below(upper).map(|m| m.shifted(top - knots[upper].depth));
            column.masses.push(column.mass(&moduli.density, top, bottom - top));
            let deeper = knots.get(upper + 1).unwrap_or(&knots[upper]);
            let fluid = deeper.vsv == 0.0;
            let deepest = (1.0 - SMALLEST_RELATIVE_RADIUS) / column.curvature;
            in_scope &= top < deepest && !(fluid && column.water.end < column.segments.len());
            if in_scope {
                in_scope = bottom <= deepest;
                let piece = Piece { cell, top, thickness: bottom.min(deepest) - top, moduli };
                column.subdivide(piece, deeper.eta, Loss::of(deeper), 0)?;
                if let Some(last) = column.segments.last_mut() {
                    last.ends_cell = in_scope;
                }
                if fluid {
                    column.water.end = column.segments.len();
                }
            }
        }
        column.solid = column.water.end..column.segments.len();
        if column.solid.is_empty() {
            return Err(ModelError::NoSolid);
        }
        if wave == Wave::Love {
            column.water = 0..0;
        }
        column.add_gravity();
        column.add_outlook();
        Ok(column)
    }

    /// The depths that bound the cells. The last is infinite in a flat model.
    pub fn edges(&self) -> &[f64] {
        &self.edges
    }

    pub fn cells(&self) -> usize {
        self.edges.len() - 1
    }

    pub(super) fn is_spherical(&self) -> bool {
        self.curvature > 0.0
    }

    pub(super) fn deepest(&self) -> &Segment {
        &self.segments[self.solid.end - 1]
    }

    fn mass(&self, density: &Polynomial, top: f64, thickness: f64) -> CellMass {
        if !self.is_spherical() {
            return CellMass::default();
        }
        let shell = |x: f64| density.at(x) * (self.curvature.recip() - top - x).powi(2);
        let per_km = [shell(0.0), shell(thickness)];
        let total = thickness / 6.0 * (per_km[0] + 4.0 * shell(0.5 * thickness) + per_km[1]);
        CellMass { total, per_km }
    }

    fn subdivide(
        &mut self,
        piece: Piece,
        eta: f64,
        loss: Loss,
        level: u32,
    ) -> Result<(), ModelError> {
        let Piece { cell, top, thickness, moduli } = piece;
        let at_top = moduli.map(|m| m.0[0]);
        if !at_top.is_stable() || level > MAX_BISECTIONS {
            return Err(ModelError::Unphysical { depth: top });
        } else if self.segments.len() >= MAX_SEGMENTS {
            return Err(ModelError::TooDetailed);
        }
        let length = if thickness.is_finite() { thickness } else { 0.0 };
        let stretch = |depth: f64| (1.0 - depth * self.curvature).recip();
        let scales = Moduli { f: at_top.a, ..at_top }.to_array();
        let material = moduli.to_array().iter().zip(scales).fold(0.0, |most: f64, (m, scale)| {
            let change = m.excursion(length);
            if change == 0.0 { most } else { most.max(change / scale) }
        });
        let variation = material + 2.0 * length * self.curvature * stretch(top + length);
        if variation > MAX_VARIATION {
            let half = 0.5 * thickness;
            let lower = moduli.map(|m| m.shifted(half));
            self.subdivide(Piece { thickness: half, ..piece }, eta, loss, level + 1)?;
            let piece = Piece { cell, top: top + half, thickness: half, moduli: lower };
            return self.subdivide(piece, eta, loss, level + 1);
        }
        let rates = at_top.rates(self.wave);
        let margin = 1.0 + material;
        let limit_slowness2 = rates.limit_slowness2 * margin / stretch(top).powi(2);
        let density_ratio = match (self.wave, self.segments.last()) {
            (Wave::Rayleigh, Some(above)) => {
                above.moduli.density.at(above.thickness) / at_top.density
            }
            _ => 1.0,
        };
        let uniform = variation == 0.0;
        self.largest_loss = self.largest_loss.max(loss.largest());
        self.segments.push(Segment {
            cell,
            ends_cell: false,
            top,
            thickness,
            moduli,
            eta,
            loss,
            gravity: [0.0; 2],
            uniform,
            step: if uniform { EXACT_STEP } else { magnus_step(variation) },
            rates: Rates {
                limit_slowness2,
                steepness: rates.steepness * stretch(top + length),
                slowness: rates.slowness * margin.sqrt(),
                decay: rates.decay * stretch(top),
            },
            // A Stoneley wave is no slower than the softer side loaded with the heavier density.
            trap_slowness2: limit_slowness2 * density_ratio.max(density_ratio.recip()),
            deeper_slowness2: 0.0,
            deeper_loss: 0.0,
        });
        Ok(())
    }

    fn add_gravity(&mut self) {
        if !self.is_spherical() {
            return;
        }
        let radius = self.curvature.recip();
        let mut mass: f64 = self.masses.iter().map(|mass| mass.total).sum();
        for index in 0..self.segments.len() {
            let Segment { top, thickness, ref moduli, .. } = self.segments[index];
            let above = FOUR_PI_G * mass / (radius - top).powi(2);
            mass -= self.mass(&moduli.density, top, thickness).total;
            let below = FOUR_PI_G * mass / (radius - top - thickness).powi(2);
            self.segments[index].gravity = [above, (below - above) / thickness];
        }
    }

    fn add_outlook(&mut self) {
        let (mut slowness2, mut loss, mut time) = (0.0, 0.0, 0.0);
        let solid = &mut self.segments[self.solid.clone()];
        for segment in solid.iter_mut().rev() {
            (segment.deeper_slowness2, segment.deeper_loss) = (slowness2, loss);
            slowness2 = segment.trap_slowness2.max(slowness2);
            loss = segment.loss.largest().max(loss);
        }
        self.shear_time.extend(solid.iter().map(|segment| {
            time += segment.thickness * segment.rates.limit_slowness2.sqrt();
            time
        }));
    }
}

#[derive(Clone, Copy)]
struct Piece {
    cell: usize,
    top: f64,
    thickness: f64,
    moduli: Moduli<Polynomial>,
}

/// The longest of a ladder of steps that meets `MAGNUS_TOLERANCE`.
fn magnus_step(variation: f64) -> f64 {
    let mut step = 1.25;
    while variation * f64::powi(step, 5) > MAGNUS_TOLERANCE {
        step *= 0.88;
    }
    step
}

fn cell_edges(profile: &Profile, breaks: &[f64]) -> Result<Vec<f64>, ModelError> {
    let bottom = profile.radius.unwrap_or(f64::INFINITY);
    if let Some(&depth) = breaks.iter().find(|depth| !(0.0..=bottom).contains(*depth)) {
        return Err(ModelError::Outside { depth });
    }
    let mut edges: Vec<f64> = profile.knots.iter().map(|knot| knot.depth).collect();
    edges.extend(breaks);
    edges.push(bottom);
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    Ok(edges)
}
