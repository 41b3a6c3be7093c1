//! Gaussian process regression (Rasmussen and Williams, Gaussian Processes for Machine Learning, 2006, section 2.2).
//!
//! ```text
//! y(x) = ȳ + Σᵢ aᵢ k(x, xᵢ),    (K + N) a = y − ȳ,    k(x, x′) = 1 / (1 + |x − x′|² / 4)² + λ (x − x̄)·(x′ − x̄)
//! ```
//!
//! Inputs are in units of their length scales. Samples that lie close are joined, and the noise N of their mean is less.

use nalgebra::DMatrix;
use pulp::{Arch, Simd, WithSimd};
use serde::{Deserialize, Serialize};

pub const INPUTS: usize = 22;
pub const OUTPUTS: usize = 2;
/// The centres that are summed at once.
const LANES: usize = 16;
/// Samples within `FIRST_RADIUS` of each other are joined. That distance grows by `WIDENING` until at most `MOST_CENTRES` remain.
const FIRST_RADIUS: f32 = 0.05;
const WIDENING: f32 = 1.25;
const MOST_CENTRES: usize = 512;
/// The 1 / 4 in k, and λ.
const DECAY: f32 = 0.25;
const LINEAR: f64 = 0.05;
/// N of one sample, and the least of many, since those of one trial share their errors.
const NOISE: f64 = 0.04;
const LEAST_NOISE: f64 = 0.008;

pub type Inputs = [f32; INPUTS];
pub type Outputs = [f32; OUTPUTS];

/// `LANES` centres xᵢ with their weights aᵢ.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Block {
    centres: [[f32; LANES]; INPUTS],
    weights: [[f32; LANES]; OUTPUTS],
}

/// Without samples it gives zeros.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Regression {
    blocks: Vec<Block>,
    /// x̄, ȳ, and the slopes that the linear part of k sums up to.
    middle: Inputs,
    mean: Outputs,
    slopes: [Inputs; OUTPUTS],
}

/// The mean of some samples.
struct Centre {
    inputs: Inputs,
    outputs: Outputs,
    count: f32,
}

fn distance_squared(a: &Inputs, b: &Inputs) -> f32 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// How much a sample at one of two places says of the other, from 0 to 1.
pub fn likeness(a: &Inputs, b: &Inputs) -> f32 {
    (1.0 + DECAY * distance_squared(a, b)).powi(-2)
}

fn mean_of<'a, const N: usize>(values: impl ExactSizeIterator<Item = &'a [f32; N]> + Clone) -> [f32; N] {
    std::array::from_fn(|index| values.clone().map(|value| value[index]).sum::<f32>() / values.len() as f32)
}

/// `None` if there would be too many.
fn join(inputs: &[Inputs], outputs: &[Outputs], radius: f32) -> Option<Vec<Centre>> {
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (index, own) in inputs.iter().enumerate() {
        match groups.iter().rposition(|group| distance_squared(&inputs[group[0]], own) <= radius * radius) {
            Some(near) => groups[near].push(index),
            None if groups.len() == MOST_CENTRES => return None,
            None => groups.push(vec![index]),
        }
    }
    let centre = |group: &Vec<usize>| Centre {
        inputs: mean_of(group.iter().map(|&index| &inputs[index])),
        outputs: mean_of(group.iter().map(|&index| &outputs[index])),
        count: group.len() as f32,
    };
    Some(groups.iter().map(centre).collect())
}

impl Regression {
    /// All values must be finite.
    pub fn fit(inputs: &[Inputs], outputs: &[Outputs]) -> Self {
        let mut radii = std::iter::successors(Some(FIRST_RADIUS), |radius| Some(radius * WIDENING));
        let centres = radii.find_map(|radius| join(inputs, outputs, radius)).expect("a wide radius joins all");
        if centres.is_empty() {
            return Self::default();
        }
        let middle = mean_of(centres.iter().map(|centre| &centre.inputs));
        let mean = mean_of(centres.iter().map(|centre| &centre.outputs));
        let count = centres.len();
        let offsets =
            DMatrix::from_fn(count, INPUTS, |row, input| f64::from(centres[row].inputs[input] - middle[input]));
        let mut covariance = LINEAR * &offsets * offsets.transpose();
        for (row, own) in centres.iter().enumerate() {
            for (column, other) in centres.iter().enumerate() {
                covariance[(column, row)] += f64::from(likeness(&own.inputs, &other.inputs));
            }
            covariance[(row, row)] += LEAST_NOISE.max(NOISE / f64::from(own.count));
        }
        let values =
            DMatrix::from_fn(count, OUTPUTS, |row, output| f64::from(centres[row].outputs[output] - mean[output]));
        let weights = covariance.cholesky().expect("the noise makes a covariance positive definite").solve(&values);
        let slopes = LINEAR * weights.transpose() * offsets;

        let mut blocks = vec![Block::default(); count.div_ceil(LANES)];
        for (index, centre) in centres.iter().enumerate() {
            let block = &mut blocks[index / LANES];
            for (lanes, input) in block.centres.iter_mut().zip(centre.inputs) {
                lanes[index % LANES] = input;
            }
            for (output, lanes) in block.weights.iter_mut().enumerate() {
                lanes[index % LANES] = weights[(index, output)] as f32;
            }
        }
        let slopes = std::array::from_fn(|output| std::array::from_fn(|input| slopes[(output, input)] as f32));
        Self { blocks, middle, mean, slopes }
    }

    pub fn at(&self, inputs: &Inputs) -> Outputs {
        let sums = Arch::new().dispatch(Sums { blocks: &self.blocks, inputs });
        std::array::from_fn(|output| {
            let trend: f32 =
                (0..INPUTS).map(|input| self.slopes[output][input] * (inputs[input] - self.middle[input])).sum();
            self.mean[output] + trend + sums[output]
        })
    }
}

/// Σᵢ aᵢ [`likeness`](x, xᵢ) for each output.
struct Sums<'a> {
    blocks: &'a [Block],
    inputs: &'a Inputs,
}

impl WithSimd for Sums<'_> {
    type Output = Outputs;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Outputs {
        let one = simd.splat_f32s(1.0);
        let mut sums = [simd.splat_f32s(0.0); OUTPUTS];
        for block in self.blocks {
            for vector in 0..LANES / S::F32_LANES {
                let mut distance = simd.splat_f32s(0.0);
                for (&input, centres) in self.inputs.iter().zip(&block.centres) {
                    let offset = simd.sub_f32s(simd.splat_f32s(input), S::as_simd_f32s(centres).0[vector]);
                    distance = simd.mul_add_e_f32s(offset, offset, distance);
                }
                let root = simd.mul_add_e_f32s(simd.splat_f32s(DECAY), distance, one);
                let likeness = simd.div_f32s(one, simd.mul_f32s(root, root));
                for (sum, weights) in sums.iter_mut().zip(&block.weights) {
                    *sum = simd.mul_add_e_f32s(S::as_simd_f32s(weights).0[vector], likeness, *sum);
                }
            }
        }
        let mut outputs = [0.0; OUTPUTS];
        for (output, sum) in outputs.iter_mut().zip(sums) {
            *output = simd.reduce_sum_f32s(sum);
        }
        outputs
    }
}
