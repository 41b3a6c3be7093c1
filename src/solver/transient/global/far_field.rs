//! The split of a body into nested zones around the recent scan. The innermost, the near field, takes every step, and
//! each of the others catches up in a longer one.
//!
//! A node that waits holds its temperature and collects the heat that reaches it, so the split conserves energy. When
//! it catches up, the inner zones take part too, but their edges carry only the flow of the change. So they get back what
//! they gave too much to a temperature that stood still, and no notch of a zone can overshoot. This is the
//! synchronisation of Almgren et al., doi:10.1006/jcph.1998.5890.

use super::conduction::Conduction;
use super::system::LinearSystem;
use crate::error::Result;
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::zones::Zone;

pub struct Split {
    /// From the innermost. The last zone, which is the rest of the body, is not among them.
    pub zones: Vec<Zone>,
    /// Of the near field.
    pub system: LinearSystem,
    /// Of each owned node and ghost.
    zone_of: Vec<u8>,
}

impl Split {
    /// `None` without zones. Collective.
    pub fn new(field: &Conduction, zones: &[Zone]) -> Result<Option<Self>> {
        if zones.is_empty() {
            return Ok(None);
        }
        let Conduction { lattice, mesh, graph, .. } = field;
        let mut zone_of = vec![zones.len() as u8; graph.nodes()];
        for (index, zone) in zones.iter().enumerate().rev() {
            for block in zone.columns(lattice).flat_map(Cuboid::nodes) {
                mesh.for_each_weight(lattice, block, |node, _| zone_of[node] = index as u8);
            }
        }
        graph.halo.update(&mut zone_of);
        Ok(Some(Self { zones: zones.to_vec(), system: LinearSystem::new(field, &zone_of, 0)?, zone_of }))
    }

    /// The nodes just outside a zone, which have waited since that began. Collective.
    pub fn outside(&self, field: &Conduction, zone: usize) -> Result<LinearSystem> {
        LinearSystem::new(field, &self.zone_of, zone as u8 + 1)
    }
}
