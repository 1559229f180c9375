//! Two-point rays through flat layers into a half-space with a linear velocity gradient.
//!
//! The unknown of each ray is the horizontal length X of its mantle leg, not its slowness, which
//! stops varying as the gradient goes to zero. Newton's method solves X + x(q(X)) = offset, where q
//! is the square of the apparent velocity and x the distance covered in the layers.
//! Each SIMD lane holds one ray.

mod atanh;
mod bundle;
mod mantle;
mod overburden;

use pulp::{Arch, Simd, WithSimd};

use bundle::{Bundle, Flags};
use mantle::Leg;
use overburden::Path;
pub use overburden::{Layer, Overburden};

/// Bisection alone would reach the tolerance in under 50 steps.
const MAX_STEPS: usize = 100;
/// The last step is taken along the tangent. It may be this fraction of the mantle path, and of the
/// distance in the layers; the error that is left goes as its square.
const TOLERANCE: f64 = 2e-5;
/// km. A step that is small enough for any ray.
const NEGLIGIBLE: f64 = 1e-10;

/// Rows of offset, velocity at the Moho, its gradient, source depth and receiver depth.
pub type Inputs<'a> = [&'a [f64]; 5];
/// Rows of time, slowness, mantle path, deepest point below the Moho, ∂t/∂velocity and
/// ∂t/∂gradient, all NaN where there is no ray; and of the critical distance.
pub type Outputs<'a> = [&'a mut [f64]; 7];

/// Traces one ray for each column. An input row of one value holds for all of them; the other
/// rows must be as long as the outputs.
pub fn trace(arch: Arch, overburden: &Overburden, inputs: Inputs, outputs: Outputs) {
    let buried = inputs[3..].iter().any(|ends| ends.iter().any(|&end| end > overburden.moho()));
    match buried {
        true => arch.dispatch(Task::<true> { overburden, inputs, outputs }),
        false => arch.dispatch(Task::<false> { overburden, inputs, outputs }),
    }
}

struct Task<'a, 'b, const BURIED: bool> {
    overburden: &'a Overburden,
    inputs: Inputs<'a>,
    outputs: Outputs<'b>,
}

impl<const BURIED: bool> WithSimd for Task<'_, '_, BURIED> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            overburden,
            inputs: [offsets, velocities, gradients, sources, receivers],
            outputs,
        } = self;
        let same_ends = sources.len() == 1 && receivers.len() == 1;
        let (mut path, mut ends) = (Path::new(simd), [Bundle::splat(simd, 0.0); 2]);
        for first in (0..outputs[0].len()).step_by(Bundle::<S>::WIDTH) {
            if first == 0 || !same_ends {
                ends = [Bundle::load(simd, sources, first), Bundle::load(simd, receivers, first)];
                path.descend(overburden, ends);
            }
            let velocity = Bundle::load(simd, velocities, first);
            let gradient = Bundle::load(simd, gradients, first);
            let leg = Leg::<S, BURIED>::new(velocity, gradient, ends, overburden.moho());
            let (values, found, critical) = solve(&path, &leg, Bundle::load(simd, offsets, first));
            macro_rules! store {
                ($($row:literal)*) => {$(
                    found.select(values[$row], f64::NAN).store(&mut outputs[$row][first..]);
                )*};
            }
            // Written out, the values go from registers straight to their rows.
            store!(0 1 2 3 4 5);
            critical.store(&mut outputs[6][first..]);
        }
    }
}

/// The first six outputs, where they hold, and the critical distance.
#[inline(always)]
fn solve<S: Simd, const BURIED: bool>(
    path: &Path<S>,
    leg: &Leg<S, BURIED>,
    offset: Bundle<S>,
) -> ([Bundle<S>; 6], Flags<S>, Bundle<S>) {
    let refracts = path.fastest.lt(leg.velocity);
    let grazing = path.distance_series(leg.velocity.square());
    let (offset, critical) = leg.limits(offset, refracts.select(grazing[0], f64::INFINITY));
    let exists = refracts & critical.le(offset);

    let (mut low, mut high) = (offset.constant(0.0), offset);
    let guess = first_guess(grazing, leg.bend, offset);
    let mut length = (guess.gt(low) & guess.le(high)).select(guess, offset * 0.5);
    let mut steps = 0;
    let (q, crossing, step, pending) = loop {
        let (q, q_by_length) = leg.apparent(length);
        let crossing = path.cross(q);
        let (short, rate) = (offset - length - crossing.distance, crossing.by_q * q_by_length);
        let step = short / (rate + 1.0);
        let settled = step.abs().le(length.mul_add(TOLERANCE, NEGLIGIBLE))
            & (step * rate).abs().le(crossing.distance * TOLERANCE);
        let pending = exists & !settled;
        steps += 1;
        if !pending.any() || steps == MAX_STEPS {
            break (q, crossing, step, pending);
        }
        (low, high) = (short.gt(0.0).select(length, low), short.gt(0.0).select(high, length));
        let next = length + step;
        let next = (next.gt(low) & next.le(high)).select(next, (low + high) * 0.5);
        length = pending.select(next, length);
    };
    let length = (length + step).max(0.0);
    let last_q = leg.apparent(length).0;
    let (slowness, rise) = (last_q.inverse_sqrt(), last_q - q);
    let uniform = crossing.uniform_time.mul_add(rise.mul_add(0.5, q), crossing.uniform_by_q * rise);
    // By Fermat's principle, the derivatives are those of the mantle leg with its ends held.
    let [in_mantle, by_velocity, by_gradient] = leg.time(length, slowness);
    let time = uniform.mul_add(slowness, in_mantle + path.graded_time(slowness));
    let depth = leg.deepest(length, slowness);
    ([time, slowness, length, depth, by_velocity, by_gradient], exists & !pending, critical)
}

/// The mantle path from the series of the distance in the layers. It most often leaves one step.
#[inline(always)]
fn first_guess<S: Simd>(series: [Bundle<S>; 4], bend: Bundle<S>, offset: Bundle<S>) -> Bundle<S> {
    let straight = offset - series[0];
    let mut length = straight;
    for _ in 0..2 {
        let rise = bend * length.square();
        length = straight - rise * rise.mul_add(rise.mul_add(series[3], series[2]), series[1]);
    }
    length
}
