//! Quick passes over a record's samples, of whatever type.

use pulp::{Arch, Simd, WithSimd};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Screening {
    pub all_finite: bool,
    /// Whether any value occurs three times in a row, as it does when dead or clipped.
    pub repeats: bool,
}

pub fn screen<T: Copy + PartialEq + Into<f64>>(samples: &[T], arch: Arch) -> Screening {
    arch.dispatch(Task(samples))
}

/// Subtracting `level` before narrowing keeps the resolution of records with a large offset.
pub fn levelled<T: Copy + Into<f64>>(samples: &[T], level: f64, arch: Arch) -> Vec<f32> {
    arch.dispatch(Level(samples, level))
}

struct Level<'a, T>(&'a [T], f64);

impl<T: Copy + Into<f64>> WithSimd for Level<'_, T> {
    type Output = Vec<f32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Vec<f32> {
        let mut singles = vec![0.0; self.0.len()];
        for (single, &sample) in singles.iter_mut().zip(self.0) {
            *single = (sample.into() - self.1) as f32;
        }
        singles
    }
}

struct Task<'a, T>(&'a [T]);

impl<T: Copy + PartialEq + Into<f64>> WithSimd for Task<'_, T> {
    type Output = Screening;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Screening {
        let (samples, count) = (self.0, self.0.len());
        let mut all_finite =
            samples[..count.min(2)].iter().all(|&sample| sample.into().is_finite());
        let mut repeats = 0u32;
        let mut infinite = 0u32;
        for ((a, b), c) in
            samples.iter().zip(&samples[count.min(1)..]).zip(&samples[count.min(2)..])
        {
            repeats |= u32::from((a == b) & (b == c));
            infinite |= u32::from(!(*c).into().is_finite());
        }
        all_finite &= infinite == 0;
        Screening { all_finite, repeats: repeats > 0 }
    }
}
