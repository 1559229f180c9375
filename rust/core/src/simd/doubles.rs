//! Vectors of `f64`, whose lanes hold independent problems.

use std::ops::{Add, AddAssign, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use pulp::{Simd, bytemuck};

/// One `f64` for each of several independent problems.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lanes<S: Simd> {
    pub simd: S,
    values: S::f64s,
}

/// One truth value for each lane.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mask<S: Simd> {
    simd: S,
    bits: S::m64s,
}

macro_rules! binary {
    ($($name:ident => $intrinsic:ident),*) => {$(
        #[inline(always)]
        pub fn $name(self, other: impl Operand<S>) -> Self {
            self.with(self.simd.$intrinsic(self.values, other.vector(self.simd)))
        }
    )*};
}

macro_rules! comparison {
    ($($name:ident => $intrinsic:ident),*) => {$(
        #[inline(always)]
        pub fn $name(self, other: impl Operand<S>) -> Mask<S> {
            let bits = self.simd.$intrinsic(self.values, other.vector(self.simd));
            Mask { simd: self.simd, bits }
        }
    )*};
}

impl<S: Simd> Lanes<S> {
    pub const WIDTH: usize = S::F64_LANES;

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self { simd, values: simd.splat_f64s(value) }
    }

    /// The same value in every lane.
    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        Self::splat(self.simd, value)
    }

    #[inline(always)]
    fn with(self, values: S::f64s) -> Self {
        Self { simd: self.simd, values }
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> f64 {
        bytemuck::cast_slice(std::slice::from_ref(&self.values))[lane]
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, value: f64) {
        bytemuck::cast_slice_mut(std::slice::from_mut(&mut self.values))[lane] = value;
    }

    /// The first values of `row`, which must fill the lanes.
    #[inline(always)]
    pub fn load(simd: S, row: &[f64]) -> Self {
        Self { simd, values: S::as_simd_f64s(&row[..Self::WIDTH]).0[0] }
    }

    #[inline(always)]
    pub fn store(self, row: &mut [f64]) {
        S::as_mut_simd_f64s(&mut row[..Self::WIDTH]).0[0] = self.values;
    }

    binary!(max => max_f64s, min => min_f64s);
    comparison!(lt => less_than_f64s, le => less_than_or_equal_f64s, gt => greater_than_f64s,
                eq => equal_f64s);

    /// `self * factor + addend`
    #[inline(always)]
    pub fn mul_add(self, factor: impl Operand<S>, addend: impl Operand<S>) -> Self {
        let simd = self.simd;
        self.with(simd.mul_add_e_f64s(self.values, factor.vector(simd), addend.vector(simd)))
    }

    /// `self - a * b`
    #[inline(always)]
    pub fn minus_product(self, a: Self, b: impl Operand<S>) -> Self {
        self.with(self.simd.negate_mul_add_e_f64s(a.values, b.vector(self.simd), self.values))
    }

    #[inline(always)]
    pub fn square(self) -> Self {
        self * self
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        self.constant(1.0) / self
    }

    /// The square root, with negative arguments taken as zero.
    #[inline(always)]
    pub fn real_sqrt(self) -> Self {
        self.with(self.simd.sqrt_f64s(self.max(0.0).values))
    }

    /// 1/√x for positive x, to two units in the last place, without the slow divider.
    #[inline(always)]
    pub fn inverse_sqrt(self) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = super::as_set::<pulp::x86::V4>(self.simd) {
            let rough = simd.avx512f._mm512_rsqrt14_pd(bytemuck::cast(self.values));
            let root = self.with(bytemuck::cast(rough));
            let error = self.constant(1.0).minus_product(self * root, root);
            return (root * error).mul_add(error.mul_add(0.3125, 0.375).mul_add(error, 0.5), root);
        }
        // Halving and negating the exponent is right to 3.5% (the constant is Robertson's).
        let mut root = self;
        for bits in bytemuck::cast_slice_mut::<_, u64>(std::slice::from_mut(&mut root.values)) {
            *bits = 0x5FE6_EB50_C7B5_37A9u64.wrapping_sub(*bits >> 1);
        }
        // Two corrections by the series of 1/√(1 − e).
        let error = self.constant(1.0).minus_product(self * root, root);
        let series = error.mul_add(0.3144, 0.3763).mul_add(error, 0.5);
        root = (root * error).mul_add(series, root);
        let error = self.constant(1.0).minus_product(self * root, root);
        (root * error).mul_add(error.mul_add(0.375, 0.5), root)
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        // pulp's own `abs` and `neg` are not inlined for 512-bit vectors.
        self.with(self.simd.and_f64s(self.values, f64::from_bits(!0 >> 1).vector(self.simd)))
    }

    /// The nearest whole number, for values from 0 to 2⁵¹.
    #[inline(always)]
    pub fn round(self) -> Self {
        const NO_FRACTION: f64 = (1u64 << 52) as f64;
        (self + NO_FRACTION) - NO_FRACTION
    }

    #[inline(always)]
    pub fn largest(self) -> f64 {
        self.simd.reduce_max_f64s(self.values)
    }
}

impl<S: Simd> Mask<S> {
    #[inline(always)]
    pub fn select(self, if_true: impl Operand<S>, if_false: impl Operand<S>) -> Lanes<S> {
        let simd = self.simd;
        let values = simd.select_f64s(self.bits, if_true.vector(simd), if_false.vector(simd));
        Lanes { simd, values }
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        bytemuck::bytes_of(&self.bits).iter().fold(0, |any, byte| any | byte) != 0
    }
}

arithmetic!(Lanes, Operand, f64, f64s, splat_f64s;
    Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);

impl<S: Simd> AddAssign for Lanes<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self * -1.0
    }
}

impl<S: Simd> BitAnd for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self { simd: self.simd, bits: self.simd.and_m64s(self.bits, other.bits) }
    }
}

impl<S: Simd> BitOr for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self { simd: self.simd, bits: self.simd.or_m64s(self.bits, other.bits) }
    }
}

impl<S: Simd> Not for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self { simd: self.simd, bits: self.simd.not_m64s(self.bits) }
    }
}
