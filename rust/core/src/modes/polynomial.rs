//! Low-order polynomials and cubic splines.

use pulp::Simd;

use crate::simd::Lanes;

/// Coefficients in rising order. The fourth power serves F = η(A − 2L) between linear knots.
#[derive(Clone, Copy, Debug)]
pub(super) struct Polynomial(pub [f64; 5]);

impl Polynomial {
    pub fn constant(value: f64) -> Self {
        Self([value, 0.0, 0.0, 0.0, 0.0])
    }

    pub fn line(from: f64, to: f64, length: f64) -> Self {
        Self([from, (to - from) / length, 0.0, 0.0, 0.0])
    }

    /// The cubic with the given values and slopes at 0 and `length`.
    pub fn hermite(values: [f64; 2], slopes: [f64; 2], length: f64) -> Self {
        let inverse = length.recip();
        let chord = (values[1] - values[0]) * inverse;
        let quadratic = (3.0 * chord - 2.0 * slopes[0] - slopes[1]) * inverse;
        let cubic = (slopes[0] + slopes[1] - 2.0 * chord) * inverse * inverse;
        Self([values[0], slopes[0], quadratic, cubic, 0.0])
    }

    /// The product, whose degree must not exceed four.
    pub fn times(&self, other: &Self) -> Self {
        Self(std::array::from_fn(|n| (0..=n).map(|i| self.0[i] * other.0[n - i]).sum()))
    }

    pub fn plus(&self, factor: f64, other: &Self) -> Self {
        Self(std::array::from_fn(|n| self.0[n] + factor * other.0[n]))
    }

    pub fn at(&self, x: f64) -> f64 {
        self.0.iter().rev().fold(0.0, |sum, coefficient| sum * x + coefficient)
    }

    /// Leaves out the fourth power, which is negligible over the short range of a segment.
    #[inline(always)]
    pub fn cubic_at<S: Simd>(&self, x: Lanes<S>) -> Lanes<S> {
        x.mul_add(self.0[3], self.0[2]).mul_add(x, self.0[1]).mul_add(x, self.0[0])
    }

    /// The same function with its origin moved to `x`.
    pub fn shifted(mut self, x: f64) -> Self {
        if x == 0.0 {
            return self;
        }
        for lowest in 0..4 {
            for n in (lowest..4).rev() {
                self.0[n] += x * self.0[n + 1];
            }
        }
        self
    }

    /// A bound on the change between 0 and `length`.
    pub fn excursion(&self, length: f64) -> f64 {
        self.0[1..].iter().rev().fold(0.0, |sum, coefficient| (sum + coefficient.abs()) * length)
    }
}

/// Slopes at the knots of `M` cubic splines. Each end takes the slope of the parabola through
/// its three nearest knots, as MINEOS does; two knots give a line.
pub(super) fn spline_slopes<const M: usize>(x: &[f64], y: &[[f64; M]]) -> Vec<[f64; M]> {
    let n = x.len();
    let width = |i: usize| x[i + 1] - x[i];
    let chords: Vec<[f64; M]> =
        (1..n).map(|i| std::array::from_fn(|m| (y[i][m] - y[i - 1][m]) / width(i - 1))).collect();
    if n < 3 {
        return vec![chords.first().copied().unwrap_or([0.0; M]); n];
    }
    let end_slope = |near: usize, far: usize| -> [f64; M] {
        let share = width(near) / (width(near) + width(far));
        std::array::from_fn(|m| chords[near][m] + share * (chords[near][m] - chords[far][m]))
    };
    // Continuity of curvature is a tridiagonal system, solved by elimination from the top.
    let mut slopes = vec![end_slope(0, 1); n];
    let mut coupling = vec![0.0; n];
    for i in 1..n - 1 {
        let (before, after) = (width(i - 1), width(i));
        let inverse_pivot = (2.0 * (before + after) - after * coupling[i - 1]).recip();
        coupling[i] = before * inverse_pivot;
        slopes[i] = std::array::from_fn(|m| {
            let right = 3.0 * (after * chords[i - 1][m] + before * chords[i][m]);
            (right - after * slopes[i - 1][m]) * inverse_pivot
        });
    }
    slopes[n - 1] = end_slope(n - 2, n - 3);
    for i in (1..n - 1).rev() {
        slopes[i] = std::array::from_fn(|m| slopes[i][m] - coupling[i] * slopes[i + 1][m]);
    }
    slopes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn splines_reproduce_a_parabola_on_uneven_knots() {
        let x = [0.0, 0.3, 1.0, 1.1, 4.0];
        let slopes = spline_slopes(&x, &x.map(|x| [2.0 - x + 0.7 * x * x]));
        for (x, slope) in x.iter().zip(slopes) {
            assert!((slope[0] - (1.4 * x - 1.0)).abs() < 1e-12);
        }
    }

    #[test]
    fn shifting_keeps_the_function() {
        let polynomial = Polynomial([1.0, -2.0, 0.5, 3.0, -0.25]);
        assert!((polynomial.shifted(1.5).at(0.7) - polynomial.at(2.2)).abs() < 1e-12);
    }
}
