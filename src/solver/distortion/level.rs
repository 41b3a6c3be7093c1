//! One rank's share of a body: its elements, and vectors on their nodes. Methods are collective unless they say otherwise.
//!
//! A vector has a slot for each owned node, then for each ghost, and then for each tied node. Only the owned ones are unknowns.

use pulp::{Arch, Simd, WithSimd};

use super::body::{Body, Tie};
use super::element::{Bricks, Corners};
use super::lanes::{LANES, Lanes};
use crate::geometry::Point;
use crate::ranks::{Group, Halo};

const NO_SLOT: u32 = u32::MAX;

pub struct Level {
    pub group: Group,
    /// The body's indices of this rank's cells, eight to a batch.
    pub cells: Vec<u32>,
    pub batches: Vec<Batch>,
    /// The body's node in each slot, and the reverse.
    pub nodes: Vec<u32>,
    slots: Vec<u32>,
    pub owned: usize,
    /// For each slot that is not tied, its number among the unknown nodes of all ranks.
    pub numbers: Vec<usize>,
    /// With slots for masters. On a rigid plate the weights are zero.
    pub ties: Vec<Tie>,
    /// The slots that cannot move along z.
    pub held: Vec<usize>,
    halo: Halo,
}

#[derive(Clone, Default)]
pub struct Batch {
    pub bricks: Bricks,
    /// By corner and lane.
    pub slots: [[u32; LANES]; 8],
}

impl Batch {
    #[inline(always)]
    pub fn gather<S: Simd>(&self, simd: S, vector: &[Point]) -> Corners<S> {
        let mut corners = [[Lanes::all(simd, 0.0); 3]; 8];
        for (corner, slots) in corners.iter_mut().zip(&self.slots) {
            for (lane, &slot) in slots.iter().enumerate() {
                let [x, y, z] = vector[slot as usize];
                corner[0].0[lane] = x;
                corner[1].0[lane] = y;
                corner[2].0[lane] = z;
            }
        }
        corners
    }

    #[inline(always)]
    fn scatter<S>(&self, corners: &Corners<S>, vector: &mut [Point]) {
        for (corner, slots) in corners.iter().zip(&self.slots) {
            for (lane, &slot) in slots.iter().enumerate() {
                let [x, y, z] = &mut vector[slot as usize];
                *x += corner[0].0[lane];
                *y += corner[1].0[lane];
                *z += corner[2].0[lane];
            }
        }
    }
}

/// What each batch adds to its corners.
pub trait Kernel {
    fn corners<S: Simd>(&self, simd: S, index: usize, batch: &Batch) -> Corners<S>;
}

/// K u.
struct Product<'a>(&'a [Point]);

impl Kernel for Product<'_> {
    #[inline(always)]
    fn corners<S: Simd>(&self, simd: S, _: usize, batch: &Batch) -> Corners<S> {
        batch.bricks.product(&batch.gather(simd, self.0))
    }
}

struct Bound;

impl Kernel for Bound {
    #[inline(always)]
    fn corners<S: Simd>(&self, simd: S, _: usize, batch: &Batch) -> Corners<S> {
        batch.bricks.bound(simd)
    }
}

struct Sweep<'a, K> {
    batches: &'a [Batch],
    kernel: K,
    sums: &'a mut [Point],
}

impl<K: Kernel> WithSimd for Sweep<'_, K> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for (index, batch) in self.batches.iter().enumerate() {
            batch.scatter(&self.kernel.corners(simd, index, batch), self.sums);
        }
    }
}

impl Level {
    /// It has slots for the nodes of its own cells, and for the `extra` ones.
    pub fn new(body: &Body, extra: &[u32], group: &Group) -> Self {
        let rank = group.rank() as u32;
        let cells: Vec<u32> = (0..body.ranks.len() as u32).filter(|&cell| body.ranks[cell as usize] == rank).collect();
        let mut is_needed = vec![false; body.node_count()];
        for node in cells.iter().flat_map(|&cell| body.nodes(cell as usize)).chain(extra.iter().copied()) {
            is_needed[node as usize] = true;
        }
        let all_nodes = 0..body.node_count() as u32;
        let tied: Vec<u32> = all_nodes.clone().filter(|&node| is_needed[node as usize] && body.is_tied(node)).collect();
        let ties: Vec<Option<Tie>> = tied.iter().map(|&node| body.tie(node)).collect();
        for master in ties.iter().flatten().flat_map(|tie| tie.masters) {
            is_needed[master as usize] = true;
        }

        let mut counts = vec![0; group.size()];
        let mut nodes = Vec::new();
        let mut ghosts = Vec::new();
        let mut ghost_owners = Vec::new();
        for node in all_nodes.filter(|&node| !body.is_tied(node)) {
            let owner = body.ranks[body.corner(node).cell] as usize;
            if owner == group.rank() {
                nodes.push(node);
            } else if is_needed[node as usize] {
                ghosts.push(node);
                ghost_owners.push((owner, counts[owner]));
            }
            counts[owner] += 1;
        }
        let owned = nodes.len();
        let starts: Vec<usize> = (0..group.size()).map(|rank| counts[..rank].iter().sum()).collect();
        let of_ghosts = ghost_owners.iter().map(|&(owner, index)| starts[owner] + index);
        let numbers = (starts[group.rank()]..).take(owned).chain(of_ghosts).collect();
        nodes.extend(ghosts);
        let held = (0..nodes.len()).filter(|&slot| body.is_held(nodes[slot])).collect();
        nodes.extend(tied);
        let mut slots = vec![NO_SLOT; body.node_count()];
        for (slot, &node) in nodes.iter().enumerate() {
            slots[node as usize] = slot as u32;
        }

        let in_slots = |tie: Tie| Tie { masters: tie.masters.map(|node| slots[node as usize]), ..tie };
        let ties = ties.into_iter().map(|tie| tie.map(in_slots).unwrap_or_default()).collect();
        let mut batches = vec![Batch::default(); cells.len().div_ceil(LANES)];
        for (index, &cell) in cells.iter().enumerate() {
            let batch = &mut batches[index / LANES];
            let own = &body.mesh.cells[cell as usize];
            batch.bricks.set(index % LANES, own, body.mesh.lattice_of(own), body.elasticities[cell as usize]);
            for (corner, node) in batch.slots.iter_mut().zip(body.nodes(cell as usize)) {
                corner[index % LANES] = slots[node as usize];
            }
        }
        let halo = Halo::new(group, owned, &ghost_owners);
        Self { group: group.clone(), cells, batches, nodes, slots, owned, numbers, ties, held, halo }
    }

    /// Not collective.
    pub fn slot(&self, node: u32) -> u32 {
        self.slots[node as usize]
    }

    /// Those of the cell with this index in `cells`. Not collective.
    pub fn corner_slots(&self, index: usize) -> [usize; 8] {
        self.batches[index / LANES].slots.map(|slots| slots[index % LANES] as usize)
    }

    /// Not collective.
    pub fn zeros(&self) -> Vec<Point> {
        vec![[0.0; 3]; self.nodes.len()]
    }

    /// Gives the ghosts and the tied nodes their displacements.
    pub fn spread(&self, displacements: &mut [Point]) {
        self.halo.update(displacements);
        for (tie, slot) in self.ties.iter().zip(self.numbers.len()..) {
            let mut sum = [0.0; 3];
            for (master, weight) in tie.masters.into_iter().zip(tie.weights) {
                add(&mut sum, weight, displacements[master as usize]);
            }
            displacements[slot] = sum;
        }
    }

    /// The transpose of `spread`. It drops the forces that the platform takes.
    pub fn collect(&self, forces: &mut [Point]) {
        self.collect_with(forces, |tie| tie.weights);
        self.hold(forces);
    }

    fn collect_with(&self, values: &mut [Point], weights: impl Fn(&Tie) -> [f64; 4]) {
        for (tie, slot) in self.ties.iter().zip(self.numbers.len()..) {
            let value = values[slot];
            for (master, weight) in tie.masters.into_iter().zip(weights(tie)) {
                add(&mut values[master as usize], weight, value);
            }
        }
        self.halo.accumulate(values, |sum, value| add(sum, 1.0, value));
    }

    /// Sums values over the ranks that have a node. Tied nodes keep their own.
    pub fn sum_shared(&self, values: &mut [Point]) {
        self.halo.accumulate(values, |sum, value| add(sum, 1.0, value));
        self.halo.update(values);
    }

    /// Not collective.
    pub fn hold(&self, vector: &mut [Point]) {
        for &slot in &self.held {
            vector[slot][2] = 0.0;
        }
    }

    /// Sums a kernel over this rank's cells, with the widest vectors that the processor has. Not collective.
    pub fn sweep(&self, kernel: impl Kernel, sums: &mut [Point]) {
        sums.fill([0.0; 3]);
        Arch::new().dispatch(Sweep { batches: &self.batches, kernel, sums });
    }

    /// `forces` = K `displacements`.
    pub fn multiply(&self, displacements: &mut [Point], forces: &mut [Point]) {
        self.spread(displacements);
        self.sweep(Product(displacements), forces);
        self.collect(forces);
    }

    /// A diagonal D for the owned nodes, with no eigenvalue of D⁻¹ K above 1.
    pub fn bound(&self) -> Vec<Point> {
        let mut bound = self.zeros();
        self.sweep(Bound, &mut bound);
        // (Σ w u)² ≤ Σ |w| × Σ |w| u²
        self.collect_with(&mut bound, |tie| {
            let sum: f64 = tie.weights.iter().map(|weight| weight.abs()).sum();
            tie.weights.map(|weight| sum * weight.abs())
        });
        bound.truncate(self.owned);
        bound
    }

    pub fn dot(&self, first: &[Point], second: &[Point]) -> f64 {
        let mut sums = [0.0; 3];
        for (first, second) in first[..self.owned].iter().zip(second) {
            for axis in 0..3 {
                sums[axis] += first[axis] * second[axis];
            }
        }
        let mut sum = [sums.iter().sum()];
        self.group.sum(&mut sum);
        sum[0]
    }
}

#[inline(always)]
pub fn add(sum: &mut Point, factor: f64, value: Point) {
    for axis in 0..3 {
        sum[axis] += factor * value[axis];
    }
}

/// y = a x + b y.
pub fn combine(a: f64, x: &[Point], b: f64, y: &mut [Point]) {
    for (y, x) in y.as_flattened_mut().iter_mut().zip(x.as_flattened()) {
        *y = a * x + b * *y;
    }
}
