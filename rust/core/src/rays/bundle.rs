//! Several SIMD vectors that move in step.
//!
//! A ray is one long chain of operations, each waiting for the last. Working on several vectors at
//! once keeps the processor busy meanwhile.

use std::ops::{Add, AddAssign, BitAnd, Div, Mul, Neg, Not, Sub};

use pulp::Simd;

use crate::simd::{Lanes, Mask};

const VECTORS: usize = 4;
/// The rays in a bundle of 512-bit vectors.
const WIDEST: usize = 8 * VECTORS;

/// An array of `$body` for each vector `$i`. A closure would lose the instruction set.
macro_rules! each {
    ($i:ident => $body:expr) => {
        each!($i => $body; 0 1 2 3)
    };
    ($i:ident => $body:expr; $($index:literal)*) => {
        [$({ let $i = $index; $body }),*]
    };
}

/// One `f64` for each of several rays.
#[derive(Clone, Copy)]
pub(super) struct Bundle<S: Simd>([Lanes<S>; VECTORS]);

/// One truth value for each of them.
#[derive(Clone, Copy)]
pub(super) struct Flags<S: Simd>([Mask<S>; VECTORS]);

/// A bundle, or a number that stands for the same value in every ray.
pub(super) trait Operand<S: Simd>: Copy {
    fn part(self, simd: S, index: usize) -> Lanes<S>;
}

impl<S: Simd> Operand<S> for Bundle<S> {
    #[inline(always)]
    fn part(self, _: S, index: usize) -> Lanes<S> {
        self.0[index]
    }
}

impl<S: Simd> Operand<S> for f64 {
    #[inline(always)]
    fn part(self, simd: S, _: usize) -> Lanes<S> {
        Lanes::splat(simd, self)
    }
}

macro_rules! unary {
    ($($name:ident),*) => {$(
        #[inline(always)]
        pub fn $name(self) -> Self {
            Self(each!(i => self.0[i].$name()))
        }
    )*};
}

macro_rules! binary {
    ($($name:ident -> $output:ident),*) => {$(
        #[inline(always)]
        pub fn $name(self, other: impl Operand<S>) -> $output<S> {
            $output(each!(i => self.0[i].$name(other.part(self.0[i].simd, i))))
        }
    )*};
}

impl<S: Simd> Bundle<S> {
    pub const WIDTH: usize = VECTORS * Lanes::<S>::WIDTH;

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self([Lanes::splat(simd, value); VECTORS])
    }

    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        Self::splat(self.0[0].simd, value)
    }

    /// The values of `row` from `first` on, or its only value. Spare rays repeat its last value.
    #[inline(always)]
    pub fn load(simd: S, row: &[f64], first: usize) -> Self {
        let lanes = Lanes::<S>::WIDTH;
        if let Some(whole) = row.get(first..first + Self::WIDTH) {
            return Self(each!(i => Lanes::load(simd, &whole[i * lanes..])));
        }
        if row.len() == 1 {
            return Self::splat(simd, row[0]);
        }
        let mut padded = [row[row.len() - 1]; WIDEST];
        padded[..row.len() - first].copy_from_slice(&row[first..]);
        Self(each!(i => Lanes::load(simd, &padded[i * lanes..])))
    }

    /// Fills the start of `row`, or as much as it has.
    #[inline(always)]
    pub fn store(self, row: &mut [f64]) {
        let lanes = Lanes::<S>::WIDTH;
        if let Some(whole) = row.get_mut(..Self::WIDTH) {
            each!(i => self.0[i].store(&mut whole[i * lanes..]));
        } else {
            let mut padded = [0.0; WIDEST];
            each!(i => self.0[i].store(&mut padded[i * lanes..]));
            row.copy_from_slice(&padded[..row.len()]);
        }
    }

    unary!(square, recip, real_sqrt, inverse_sqrt, abs);
    binary!(max -> Bundle, min -> Bundle, lt -> Flags, le -> Flags, gt -> Flags);

    /// `self * factor + addend`
    #[inline(always)]
    pub fn mul_add(self, factor: impl Operand<S>, addend: impl Operand<S>) -> Self {
        let simd = self.0[0].simd;
        Self(each!(i => self.0[i].mul_add(factor.part(simd, i), addend.part(simd, i))))
    }
}

impl<S: Simd> Flags<S> {
    #[inline(always)]
    pub fn select(self, if_true: Bundle<S>, if_false: impl Operand<S>) -> Bundle<S> {
        let simd = if_true.0[0].simd;
        Bundle(each!(i => self.0[i].select(if_true.0[i], if_false.part(simd, i))))
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        let mut either = self.0[0];
        for index in 1..VECTORS {
            either = either | self.0[index];
        }
        either.any()
    }
}

macro_rules! operator {
    ($($trait:ident $name:ident),*) => {$(
        impl<S: Simd, T: Operand<S>> $trait<T> for Bundle<S> {
            type Output = Self;
            #[inline(always)]
            fn $name(self, other: T) -> Self {
                Self(each!(i => self.0[i].$name(other.part(self.0[i].simd, i))))
            }
        }
    )*};
}
operator!(Add add, Sub sub, Mul mul, Div div);

impl<S: Simd> AddAssign for Bundle<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<S: Simd> Neg for Bundle<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self(each!(i => -self.0[i]))
    }
}

impl<S: Simd> BitAnd for Flags<S> {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(each!(i => self.0[i] & other.0[i]))
    }
}

impl<S: Simd> Not for Flags<S> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self(each!(i => !self.0[i]))
    }
}
