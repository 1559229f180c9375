//! The layers above the Moho, and the distance and time that a ray spends in them.

use pulp::Simd;

use super::atanh::excess;
use super::bundle::Bundle;

/// A layer whose velocity is linear in depth.
#[derive(Clone, Copy, Debug)]
pub struct Layer {
    pub top: f64,
    pub bottom: f64,
    pub top_velocity: f64,
    pub bottom_velocity: f64,
}

#[derive(Debug, thiserror::Error)]
#[error("layer {0} must have a positive thickness and velocities, and touch the one above")]
pub struct BadLayer(usize);

/// Layers from the top down. Without any, the Moho is at depth zero.
#[derive(Clone, Debug)]
pub struct Overburden(Vec<Layer>);

impl Overburden {
    pub fn new(layers: Vec<Layer>) -> Result<Self, BadLayer> {
        for (index, layer) in layers.iter().enumerate() {
            let sizes = [layer.bottom - layer.top, layer.top_velocity, layer.bottom_velocity];
            let touches = index == 0 || layers[index - 1].bottom == layer.top;
            if !touches || !sizes.iter().all(|size| size.is_finite() && *size > 0.0) {
                return Err(BadLayer(index));
            }
        }
        Ok(Self(layers))
    }

    pub fn moho(&self) -> f64 {
        self.0.last().map_or(0.0, |layer| layer.bottom)
    }
}

/// The least q − v², which keeps a layer finite for the rays that do not cross it.
const TINY: f64 = 1e-30;

/// A layer of velocity v, of which a thickness h is crossed, down and up together.
struct Uniform<S: Simd> {
    times_velocity: Bundle<S>,
    over_velocity: Bundle<S>,
    velocity_squared: f64,
}

impl<S: Simd> Uniform<S> {
    /// 1/√(q − v²). Layers take turns at the divider and the multipliers, which work side by side,
    /// unless the vectors are too wide for the divider to keep up.
    #[inline(always)]
    fn root(&self, q: Bundle<S>, turn: usize) -> Bundle<S> {
        let gap = (q - self.velocity_squared).max(TINY);
        let multiply = turn.is_multiple_of(2) || S::F64_LANES > 4;
        if multiply { gap.inverse_sqrt() } else { gap.real_sqrt().recip() }
    }
}

/// What rays of apparent velocity √q do in the layers.
pub(super) struct Crossing<S: Simd> {
    /// The horizontal distance, and its derivative by q.
    pub distance: Bundle<S>,
    pub by_q: Bundle<S>,
    /// That derivative, and the time over √q, for the uniform layers alone.
    pub uniform_by_q: Bundle<S>,
    pub uniform_time: Bundle<S>,
}

/// The parts of the layers that lie below each end of a ray.
pub(super) struct Path<S: Simd> {
    uniform: Vec<Uniform<S>>,
    /// Thickness, and the velocities at the top and the bottom.
    graded: Vec<[Bundle<S>; 3]>,
    pub fastest: Bundle<S>,
}

impl<S: Simd> Path<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { uniform: Vec::new(), graded: Vec::new(), fastest: Bundle::splat(simd, 0.0) }
    }

    #[inline(always)]
    pub fn descend(&mut self, overburden: &Overburden, ends: [Bundle<S>; 2]) {
        // Rays that miss a layer cross none of it at this speed, which refracts no ray.
        const IDLE: f64 = 1e-9;
        self.uniform.clear();
        self.graded.clear();
        self.fastest = ends[0].constant(0.0);
        for layer in &overburden.0 {
            let crossed = [
                (-ends[0].max(layer.top) + layer.bottom).max(0.0),
                (-ends[1].max(layer.top) + layer.bottom).max(0.0),
            ];
            let gradient =
                (layer.bottom_velocity - layer.top_velocity) / (layer.bottom - layer.top);
            if gradient == 0.0 {
                let thickness = crossed[0] + crossed[1];
                let velocity = layer.top_velocity;
                self.fastest = thickness.gt(0.0).select(self.fastest.max(velocity), self.fastest);
                self.uniform.push(Uniform {
                    times_velocity: thickness * velocity,
                    over_velocity: thickness * velocity.recip(),
                    velocity_squared: velocity * velocity,
                });
                continue;
            }
            for thickness in crossed {
                let inside = thickness.gt(0.0);
                let top = inside.select(thickness.mul_add(-gradient, layer.bottom_velocity), IDLE);
                let bottom = inside.select(top.constant(layer.bottom_velocity), IDLE);
                self.fastest = self.fastest.max(top).max(bottom);
                self.graded.push([thickness, top, bottom]);
            }
        }
    }

    /// The horizontal distance as a series in the rise of q. Graded layers give two terms only.
    #[inline(always)]
    pub fn distance_series(&self, q: Bundle<S>) -> [Bundle<S>; 4] {
        let mut sums = [q.constant(0.0); 4];
        for (index, layer) in self.uniform.iter().enumerate() {
            let root = layer.root(q, index);
            let (first, square) = (layer.times_velocity * root, root.square());
            let third = first * square.square();
            sums[0] += first;
            sums[1] = first.mul_add(square, sums[1]);
            sums[2] += third;
            sums[3] = third.mul_add(square, sums[3]);
        }
        let (distance, by_q) = self.add_graded(q, sums[0], sums[1] * -0.5);
        [distance, by_q, sums[2] * 0.375, sums[3] * -0.3125]
    }

    #[inline(always)]
    pub fn cross(&self, q: Bundle<S>) -> Crossing<S> {
        let [mut distance, mut steepness, mut uniform_time] = [q.constant(0.0); 3];
        for (index, layer) in self.uniform.iter().enumerate() {
            let root = layer.root(q, index);
            let part = layer.times_velocity * root;
            distance += part;
            steepness = part.mul_add(root.square(), steepness);
            uniform_time = layer.over_velocity.mul_add(root, uniform_time);
        }
        let uniform_by_q = steepness * -0.5;
        let (distance, by_q) = self.add_graded(q, distance, uniform_by_q);
        Crossing { distance, by_q, uniform_by_q, uniform_time }
    }

    #[inline(always)]
    fn add_graded(
        &self,
        q: Bundle<S>,
        mut distance: Bundle<S>,
        mut by_q: Bundle<S>,
    ) -> (Bundle<S>, Bundle<S>) {
        for &[thickness, top, bottom] in &self.graded {
            let (upper, lower) =
                ((q - top.square()).real_sqrt(), (q - bottom.square()).real_sqrt());
            let part = thickness * (top + bottom) / ((upper + lower) * upper * lower);
            distance += part * upper * lower;
            by_q = part.mul_add(-0.5, by_q);
        }
        (distance, by_q)
    }

    /// The time spent in the layers that have a gradient.
    #[inline(always)]
    pub fn graded_time(&self, p: Bundle<S>) -> Bundle<S> {
        let mut time = p.constant(0.0);
        for &[thickness, top, bottom] in &self.graded {
            // (atanh c₁ − atanh c₂)/g for the cosines c, as one atanh that is free of cancellation.
            let (upper, lower) = (cosine(p, top), cosine(p, bottom));
            let rate = (top + bottom) * upper.mul_add(lower, 1.0)
                / ((upper + lower) * (top.square() + (bottom * upper).square()));
            let y_squared = ((bottom - top) * rate).square();
            time += thickness * rate * excess(y_squared).mul_add(y_squared, 1.0);
        }
        time
    }
}

/// The cosine of a ray's angle from the vertical.
#[inline(always)]
fn cosine<S: Simd>(p: Bundle<S>, velocity: Bundle<S>) -> Bundle<S> {
    let sine = p * velocity;
    sine.mul_add(-sine, 1.0).real_sqrt()
}
