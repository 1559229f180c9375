//! Zero-phase resampling at any ratio and offset, by a Kaiser-windowed sinc.

use std::f64::consts::PI;

use pulp::{Arch, Simd, WithSimd};

/// Zero crossings on each side of the kernel, and Kaiser's β: 80 dB down, with a transition a
/// fifth of the Nyquist frequency wide.
const HALF_LENGTH: f64 = 26.0;
const BETA: f64 = 7.9;
/// Tabulated offsets per output sample; interpolating between them is good to 2e-5.
const PHASES: f64 = 256.0;
const MAX_STEP: f64 = 10_000.0;

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error(
    "cannot resample: every output must lie within a sample of the input, at most 10,000 samples apart"
)]
pub struct ResampleError;

/// Fills `output[n]` with the input at the position `first + n * step`, in samples. When `step`
/// exceeds 1, frequencies above 0.8 of the new Nyquist frequency are tapered away. The input is
/// mirrored at its ends.
pub fn resample(
    input: &[f32],
    first: f64,
    step: f64,
    output: &mut [f32],
    arch: Arch,
) -> Result<(), ResampleError> {
    let last = first + step * (output.len() as f64 - 1.0);
    if output.is_empty() {
        return Ok(());
    } else if input.is_empty()
        || !(step > 0.0 && step <= MAX_STEP && first >= -1.0 && last <= input.len() as f64)
    {
        return Err(ResampleError);
    }
    // A ratio this close to 1 is a drifting clock, and aliases nothing worth removing.
    let (width, cut_off) = if step > 1.001 { (step, 0.9 / step) } else { (1.0, 1.0) };
    let half = (HALF_LENGTH * width).ceil() as usize;
    let taps = (2 * half + 1).next_multiple_of(32);
    let phases = if step.fract() == 0.0 { 0 } else { (PHASES / width).ceil() as usize };
    let offsets = (0..=phases).map(|phase| {
        if phases == 0 { first - first.floor() } else { phase as f64 / phases as f64 }
    });
    let mut table = Vec::with_capacity((phases + 1) * taps);
    for offset in offsets {
        let row: Vec<f64> = (0..taps)
            .map(|tap| kernel(tap as f64 - half as f64 - offset, cut_off, width))
            .collect();
        let total: f64 = row.iter().sum();
        table.extend(row.iter().map(|weight| (weight / total) as f32));
    }
    arch.dispatch(Task { input, first, step, half, taps, phases, table: &table, output });
    Ok(())
}

fn kernel(x: f64, cut_off: f64, width: f64) -> f64 {
    let inside = 1.0 - (x / (HALF_LENGTH * width)).powi(2);
    if inside <= 0.0 {
        return 0.0;
    }
    // I₀ by its series.
    let (mut term, mut window) = (1.0, 1.0);
    for order in 1..20 {
        term *= 0.25 * BETA * BETA * inside / f64::from(order * order);
        window += term;
    }
    let phase = PI * cut_off * x;
    window * if phase == 0.0 { 1.0 } else { phase.sin() / phase }
}

struct Task<'a> {
    input: &'a [f32],
    first: f64,
    step: f64,
    half: usize,
    taps: usize,
    phases: usize,
    table: &'a [f32],
    output: &'a mut [f32],
}

impl WithSimd for Task<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (count, mut mirrored) = (self.input.len() as isize, vec![0.0; self.taps]);
        for (index, out) in self.output.iter_mut().enumerate() {
            let position = self.step.mul_add(
                index as f64,
                if self.phases == 0 { self.first.floor() } else { self.first },
            );
            let start = position.floor() as isize - self.half as isize;
            let samples = if start >= 0 && start + self.taps as isize <= count {
                &self.input[start as usize..][..self.taps]
            } else {
                for (tap, sample) in mirrored.iter_mut().enumerate() {
                    let folded = (start + tap as isize).rem_euclid(2 * count);
                    *sample = self.input[folded.min(2 * count - 1 - folded) as usize];
                }
                &mirrored[..]
            };
            let phase = (position - position.floor()) * self.phases as f64;
            let row = (phase as usize).min(self.phases.saturating_sub(1));
            *out = dot(simd, samples, &self.table[row * self.taps..][..self.taps]);
            if self.phases > 0 {
                let next = dot(simd, samples, &self.table[(row + 1) * self.taps..][..self.taps]);
                *out += (phase - row as f64) as f32 * (next - *out);
            }
        }
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    let mut sums = [simd.splat_f32s(0.0); 4];
    let (a, a_rest) = S::as_simd_f32s(a).0.as_chunks::<4>();
    let (b, b_rest) = S::as_simd_f32s(b).0.as_chunks::<4>();
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        sums[0] = simd.mul_add_e_f32s(a, b, sums[0]);
    }
    for (a, b) in a.iter().zip(b) {
        for i in 0..4 {
            sums[i] = simd.mul_add_e_f32s(a[i], b[i], sums[i]);
        }
    }
    simd.reduce_sum_f32s(
        simd.add_f32s(simd.add_f32s(sums[0], sums[1]), simd.add_f32s(sums[2], sums[3])),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_the_phase_of_a_sine_and_removes_what_would_alias() {
        for arch in [Arch::Scalar, Arch::new()] {
            for (step, unwanted) in [(1.0, 0.0), (0.4, 0.0), (5.0, 1.0), (1.6, 1.0), (49.9986, 1.0)]
            {
                let wanted = |t: f64| (0.7 * PI * t / f64::max(step, 1.0)).sin();
                let sample = |t: f64| (wanted(t) + unwanted * (1.1 * PI * t / step).sin()) as f32;
                let input: Vec<f32> = (0..20_000).map(|t| sample(f64::from(t))).collect();
                let mut output = [0.0; 200];
                resample(&input, 3000.37, step, &mut output, arch).unwrap();
                for (n, value) in output.iter().enumerate() {
                    assert!(
                        (f64::from(*value) - wanted(3000.37 + step * n as f64)).abs() < 3e-4,
                        "step {step}"
                    );
                }
            }
        }
    }
}
