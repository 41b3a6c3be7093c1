//! What a run's melt events say about the part: maps, tracks, defects, and input for ExaCA.
//!
//! The melted region is cut into tiles of bounded size, which are dealt to the ranks. Every reduction is a maximum or
//! a sum of integers, so neither the order of the events nor the number of ranks can change a result.

mod attribution;
mod criteria;
mod cut;
mod defect_sum;
mod defects;
mod distortion;
pub mod exaca;
mod gaps;
mod grades;
mod heat_build_up;
mod histogram;
mod maps;
mod outline;
mod part;
mod pictures;
mod porosity;
mod reduction;
mod region;
mod section;
mod solidification;
mod stability;
mod stations;
#[cfg(test)]
mod tests;
mod tile;
mod track_defects;
mod tracks;
mod unsupported;
mod usual;
mod vectors;

use std::path::Path;

pub use self::criteria::Criteria;
pub use self::cut::EtchedSection;
pub use self::defects::{Defect, DefectSite, Defects, FROM_THE_CASE, Grade, NamedDefect, Risk};
pub use self::distortion::{DistortionJudge, ductility_used};
pub use self::grades::{NEAR_BALLING, NEAR_DROSS, NEAR_KEYHOLE};
pub use self::heat_build_up::{HeatJudge, HeatLimits, HotPlace, HotVoxel};
pub use self::histogram::{Histogram, Spread};
use self::maps::MapFile;
pub use self::pictures::Picture;
pub use self::porosity::{DENSE, PoreModel, Porosity};
pub use self::reduction::Findings;
use self::reduction::Reduction;
use self::region::NodeRegion;
pub use self::section::{CrossSection, TrackPool};
pub use self::solidification::Solidification;
pub use self::stability::{Numbers, ScanSetting, Stability};
pub use self::stations::{
    LEAST_GAP, MOST_NEIGHBOURS, ResolvedStation, Stations, middle_section, middle_third, stations_between,
};
pub use self::track_defects::Soundness;
pub use self::tracks::{ScanTrack, Vectors, tracks_of};
pub use self::unsupported::unsupported;
pub use self::usual::UsualTracks;
pub use self::vectors::{
    CheckedTrack, LayerFigures, MapVoxel, PoolCensus, PoolErrors, VectorJudge, VectorTally, map_grid, with_resolved,
};
use crate::error::Result;
use crate::ranks::Group;
use crate::store::layout::{SECTIONS, TRACKS};
use crate::store::{self, events::Log};
use crate::window::Window;

/// Of the resolved tracks of a run. It is the same on every rank.
pub struct Analysis {
    pub findings: Findings,
    pub stations: Stations,
}

/// Reduces the event log in a run's folder, and writes the maps and the table of tracks there; if asked, that of their
/// sections too. Collective.
pub fn analyse(
    folder: &Path,
    window: &Window,
    criteria: &Criteria,
    with_sections: bool,
    group: &Group,
) -> Result<Analysis> {
    let log = group.agree(Log::open(folder))?;
    let mut reduction = Reduction::new(&log, window, criteria);
    for (name, piece) in maps::pieces(reduction.region()) {
        let tiles: Vec<NodeRegion> = piece.tiles(group.size()).filter_map(|tile| reduction.narrowed(tile)).collect();
        if tiles.is_empty() {
            continue;
        }
        let visit = |tile, file: &mut MapFile| reduction.visit(tile, file);
        maps::write(&folder.join(name), group, piece, &tiles, &log.header.lattice, visit)?;
    }
    let (findings, stations) = reduction.finish(group);
    group.on_first(|| store::write_atomically(&folder.join(TRACKS), stations.tracks_table().as_bytes()))?;
    if with_sections {
        group.on_first(|| store::write_atomically(&folder.join(SECTIONS), stations.sections_table().as_bytes()))?;
    }
    Ok(Analysis { findings, stations })
}
