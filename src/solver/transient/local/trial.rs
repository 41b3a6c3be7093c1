//! A box on which the kernel can be timed.

use super::kernel::{KernelPass, refresh_planes};
use super::local_box::LocalBox;
use super::slab::Slab;
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::law::Law;
use crate::solver::transient::solid::Solid;

/// Takes one step of the kernel each time that it is called. The upper third of the box is molten.
pub fn kernel_trial(law: &Law, nodes: Cuboid) -> impl FnMut() {
    let (slab, mut trial) = (Slab::new(nodes, nodes.range(2)), LocalBox::default());
    trial.arrange(slab, law, &Solid::plate(usize::MAX));
    let length = trial.enthalpy.len();
    trial.enthalpy[length - length / 3..].fill(if law.liquidus.is_finite() { law.liquidus } else { 0.0 });
    refresh_planes(law, &slab, &trial.enthalpy, &mut trial.now);
    move || {
        let LocalBox { enthalpy, now, spare, row_peaks, .. } = &mut trial;
        KernelPass { slab: &slab, law, weights: [0.0; 3], enthalpy, now, next: spare, row_peaks }.run();
        std::mem::swap(now, spare);
    }
}
