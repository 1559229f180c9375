//! The circular arc between two points of a half-space with velocity V + g z.
//!
//! With the chord D between points of velocity v₁ and v₂, the time is
//! (2/g) asinh(g D / (2 √(v₁ v₂))).

use pulp::Simd;

use super::atanh::excess;
use super::bundle::Bundle;

/// km. A vertical ray is traced at this offset, which keeps its apparent velocity finite.
const NEARLY_VERTICAL: f64 = 1e-30;

pub(super) struct Leg<S: Simd, const BURIED: bool> {
    pub velocity: Bundle<S>,
    gradient: Bundle<S>,
    /// g²/4.
    pub bend: Bundle<S>,
    /// Depths below the Moho and velocities of the two ends, the shallower first.
    depths: [Bundle<S>; 2],
    speeds: [Bundle<S>; 2],
    drop: Bundle<S>,
}

/// `BURIED` is false only if no end lies below the Moho, which spares much of the arithmetic.
impl<S: Simd, const BURIED: bool> Leg<S, BURIED> {
    #[inline(always)]
    pub fn new(velocity: Bundle<S>, gradient: Bundle<S>, ends: [Bundle<S>; 2], moho: f64) -> Self {
        let (mut depths, mut speeds) = ([velocity.constant(0.0); 2], [velocity; 2]);
        if BURIED {
            depths =
                [(ends[0].min(ends[1]) - moho).max(0.0), (ends[0].max(ends[1]) - moho).max(0.0)];
            speeds = [gradient.mul_add(depths[0], velocity), gradient.mul_add(depths[1], velocity)];
        }
        let (bend, drop) = (gradient.square() * 0.25, depths[1] - depths[0]);
        Self { velocity, gradient, bend, depths, speeds, drop }
    }

    /// The offset to trace and the critical distance, given that of the head wave.
    #[inline(always)]
    pub fn limits(&self, offset: Bundle<S>, critical: Bundle<S>) -> (Bundle<S>, Bundle<S>) {
        if !BURIED {
            return (offset, critical);
        }
        let offset = self.drop.gt(0.0).select(offset.max(NEARLY_VERTICAL), offset);
        (offset, self.depths[1].le(0.0).select(critical, 0.0))
    }

    /// The square q of the apparent velocity, and its derivative by the horizontal `length`.
    #[inline(always)]
    pub fn apparent(&self, length: Bundle<S>) -> (Bundle<S>, Bundle<S>) {
        let (product, half_slope) = (self.speeds[0] * self.speeds[1], self.bend * length);
        let (level, level_by_length) =
            (half_slope.mul_add(length, product), half_slope + half_slope);
        if !BURIED {
            return (level, level_by_length);
        }
        let inverse = self.drop.gt(0.0).select(length.recip(), 0.0);
        let (level, tangent_squared) =
            (self.bend.mul_add(self.drop.square(), level), (self.drop * inverse).square());
        let by_length =
            level_by_length * (tangent_squared + 1.0) - level * tangent_squared * inverse * 2.0;
        (level * (tangent_squared + 1.0), by_length)
    }

    /// The time, and its derivatives by V and by g.
    #[inline(always)]
    pub fn time(&self, length: Bundle<S>, slowness: Bundle<S>) -> [Bundle<S>; 3] {
        let ([upper, lower], g) = (self.speeds, self.gradient);
        let (product, bend) = (upper * lower, self.bend);
        // The time is 2/g atanh(g t/2) for this t.
        let mut t = length * slowness;
        if BURIED {
            let chord_squared = length.square() + self.drop.square();
            let sloped = (chord_squared / bend.mul_add(chord_squared, product)).real_sqrt();
            t = self.drop.gt(0.0).select(sloped, t);
        }
        let t_squared = t.square();
        let y_squared = bend * t_squared;
        let (excess, share) = (excess(y_squared), t * (product.constant(-0.5) / product));
        let mut by_gradient = g * t * t_squared * excess * -0.25;
        if BURIED {
            by_gradient += share * (self.depths[0] * lower + self.depths[1] * upper);
        }
        [t * excess.mul_add(y_squared, 1.0), share * (upper + lower), by_gradient]
    }

    /// The depth below the Moho of the turning point, or of the lower end if the ray only rises.
    #[inline(always)]
    pub fn deepest(&self, length: Bundle<S>, slowness: Bundle<S>) -> Bundle<S> {
        let ([upper, lower], g) = (self.speeds, self.gradient);
        // g times the horizontal distance from the lower end to the turning point.
        let mut reach = g * length * 0.5;
        if BURIED {
            reach = reach - self.drop * (upper + lower) * 0.5 / length;
        }
        let sag = reach.square() * slowness / (g * slowness.mul_add(lower, 1.0));
        self.depths[1] + reach.gt(0.0).select(sag, 0.0)
    }
}
