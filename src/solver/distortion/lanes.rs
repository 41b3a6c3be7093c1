//! One number of each of eight cells, so that plain formulas compile to vector instructions.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use pulp::Simd;

pub const LANES: usize = 8;

/// In place of an instruction set, for numbers that are only kept. One operand of each operation must have a set.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stored;

#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub struct Lanes<S = Stored>(pub [f64; LANES], S);

impl<S> Lanes<S> {
    #[inline(always)]
    pub fn all(simd: S, value: f64) -> Self {
        Self([value; LANES], simd)
    }

    #[inline(always)]
    pub fn on<T>(self, simd: T) -> Lanes<T> {
        Lanes(self.0, simd)
    }
}

/// Applies a method of the instruction set to as many vectors as the lanes fill.
macro_rules! zipped {
    ($own:ident, $method:ident $(, $other:expr)?) => {{
        let mut result = $own;
        for (_index, vector) in S::as_mut_simd_f64s(&mut result.0).0.iter_mut().enumerate() {
            *vector = $own.1.$method(*vector $(, S::as_simd_f64s(&$other.0).0[_index])?);
        }
        result
    }};
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn simd(self) -> S {
        self.1
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        zipped!(self, sqrt_f64s)
    }

    #[inline(always)]
    pub fn at_least(self, least: f64) -> Self {
        let least = Self::all(self.1, least);
        zipped!(self, max_f64s, least)
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd, T> $name<Lanes<T>> for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Lanes<T>) -> Self {
                zipped!(self, $instruction, other)
            }
        }

        impl<S: Simd> $name<Lanes<S>> for Lanes {
            type Output = Lanes<S>;

            #[inline(always)]
            fn $method(self, other: Lanes<S>) -> Lanes<S> {
                self.on(other.1).$method(other)
            }
        }

        impl<S: Simd> $name<f64> for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::all(self.1, other))
            }
        }
    };
}

operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);

impl<S: Simd> AddAssign for Lanes<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}
