//! What the vectors of some layers add up to, and the grades that follow from it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::extent::{Extent, Place};
use super::map::{MapVoxel, VectorMap};
use super::weights::Weights;
use crate::analysis::criteria::Criteria;
use crate::analysis::defects::{Defect, Defects};
use crate::analysis::grades::{self, WORST_SHARE};
use crate::analysis::histogram::Spread;
use crate::analysis::porosity::Porosity;
use crate::analysis::stability::NEIGHBOUR_SUPPORT;
use crate::analysis::track_defects::Soundness;
use crate::model::Model;
use crate::window::{Mark, Purpose};

/// A tally keeps about `PLACES` places of each defect over all parts, and at least `FEWEST_PLACES` of each part.
const PLACES: usize = 200;
const FEWEST_PLACES: usize = 5;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct VectorTally {
    /// Those that are lit, rising.
    pub layers: Vec<LayerFigures>,
    pub(super) parts: BTreeMap<usize, PartTally>,
    /// Of the vectors that melt anything, each by its length.
    pub(super) widths: Weights,
    pub(super) depths: Weights,
    pub(super) preheats: Weights,
    pub map: VectorMap,
    /// The worst place for each purpose that a defect gives.
    pub(super) worst: BTreeMap<Purpose, Candidate>,
}

/// Over the vectors of one layer, each by its length.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct LayerFigures {
    pub layer: usize,
    pub count: usize,
    /// Of all, m.
    pub length: f64,
    /// The mean and the highest, K.
    pub preheat: f64,
    pub highest_preheat: f64,
    /// The mean, the least and the greatest, m.
    pub depth: f64,
    pub least_depth: f64,
    pub greatest_depth: f64,
    /// A vector amid its hatching.
    pub(super) typical: Option<Candidate>,
}

/// A place to resolve, unless another has a higher score.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Candidate {
    pub mark: Mark,
    pub score: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct PartTally {
    /// In m³: the sum of all pools' paths, which overlap; what the vectors were to fuse; and that without their rough ends.
    pub melt: f64,
    pub built: f64,
    pub core: f64,
    pub unfused: Extent,
    pub keyhole: Graded,
    /// If its vectors are mostly lone ones, and if they are mostly hatched.
    pub balling: [Graded; 2],
    pub accumulation: Extent,
    pub dross: Graded,
    /// The severity is the peak temperature.
    pub peak: Place,
    /// Of the lone vectors and those of supports, and of the hatched ones.
    pub pores: [PoreSum; 2],
}

/// A defect that is graded by the severity of its worst share.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Graded {
    pub extent: Extent,
    pub severities: Weights,
}

/// Over some vectors, each by its area.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct PoreSum {
    /// Of the vectors, m.
    pub length: f64,
    /// One less the margin to lack of fusion.
    pub needs: Weights,
    /// The sums of porosity × area, by cause.
    pub lack_of_fusion: f64,
    pub keyhole: f64,
    pub balling: f64,
    /// The severity is the porosity.
    pub most_porous: Place,
}

impl VectorTally {
    /// Adds that of later layers.
    pub fn merge(&mut self, later: &Self) {
        self.layers.extend(&later.layers);
        for (&part, added) in &later.parts {
            self.parts.entry(part).or_default().merge(added);
        }
        self.widths.merge(&later.widths);
        self.depths.merge(&later.depths);
        self.preheats.merge(&later.preheats);
        for (&index, &voxel) in &later.map.0 {
            self.map.add(index, voxel);
        }
        for &candidate in later.worst.values() {
            self.offer(candidate);
        }
    }

    pub(super) fn offer(&mut self, candidate: Candidate) {
        let known = self.worst.entry(candidate.mark.purpose).or_insert(candidate);
        if candidate.score > known.score {
            *known = candidate;
        }
    }

    /// Drops the places that a plate of many parts will not list.
    pub(super) fn trim(&mut self) {
        let places = (PLACES / self.parts.len().max(1)).max(FEWEST_PLACES);
        for extent in self.parts.values_mut().flat_map(PartTally::extents) {
            extent.keep_largest(places);
        }
    }

    /// Of vectors.
    pub fn count(&self) -> usize {
        self.layers.iter().map(|layer| layer.count).sum()
    }

    pub fn width(&self) -> Spread {
        self.widths.spread()
    }

    pub fn depth(&self) -> Spread {
        self.depths.spread()
    }

    pub fn preheat(&self) -> Spread {
        self.preheats.spread()
    }

    /// The worst place of each defect, and typical vectors of two layers: that with the median preheat, and the hottest.
    pub fn marks(&self) -> Vec<Mark> {
        let mut layers: Vec<&LayerFigures> = self.layers.iter().filter(|layer| layer.typical.is_some()).collect();
        layers.sort_by(|a, b| a.preheat.total_cmp(&b.preheat));
        let mut left = layers.iter().map(|layer| layer.length).sum::<f64>() / 2.0;
        let median = layers.iter().find(|layer| {
            left -= layer.length;
            left <= 0.0
        });
        let typical = [(median, Purpose::Typical), (layers.last(), Purpose::HottestLayer)];
        let typical = typical.into_iter().filter_map(|(layer, purpose)| Some(Mark { purpose, ..layer?.typical?.mark }));
        typical.chain(self.worst.values().map(|candidate| candidate.mark)).collect()
    }

    /// `None` if it has no vector that is long enough to make a part. Supports and lone vectors count only where there is nothing else.
    pub fn soundness(&self, part: usize, criteria: &Criteria) -> Option<Soundness> {
        let sum = self.parts.get(&part)?.pores.iter().rfind(|sum| sum.length > 0.0)?;
        let area = sum.needs.total();
        let mean = Porosity {
            lack_of_fusion: sum.lack_of_fusion / area,
            keyhole: sum.keyhole / area,
            balling: sum.balling / area,
            base: criteria.pores.base_porosity,
        };
        Some(Soundness {
            fusion_margin: 1.0 - sum.needs.spread().median,
            porosity: mean.total(),
            porosity_by_cause: mean,
            most_porous: sum.most_porous.at,
        })
    }

    /// In per cent of its limit, as the voxel's part is graded.
    pub fn balling_in(&self, voxel: &MapVoxel) -> f64 {
        let support = if self.parts[&voxel.part].is_hatched() { NEIGHBOUR_SUPPORT } else { 1.0 };
        f64::from(voxel.severities.balling) / support
    }

    /// Those that vectors have, by what the pools do. The pores to expect have not raised any risk yet.
    pub fn defects(&self, part: usize, model: &Model, criteria: &Criteria) -> Defects {
        let Some(own) = self.parts.get(&part) else { return Defects::without_tracks("no laser scans this part") };
        let of_melt = |extent: &Extent| extent.defect(own.melt, own.built);
        let worst = |graded: &Graded| graded.severities.exceeded_by(WORST_SHARE);
        let is_hatched = own.is_hatched();
        let balling = &own.balling[usize::from(is_hatched)];
        let dross = own.dross.extent.defect(own.built, own.built);
        let peak = Defect { volume: None, share: None, ..Extent::at(own.peak).defect(0.0, 0.0) };
        Defects {
            lack_of_fusion: own.lack_of_fusion(),
            keyhole: grades::keyhole(of_melt(&own.keyhole.extent), worst(&own.keyhole), criteria),
            balling: grades::balling(of_melt(&balling.extent), worst(balling), is_hatched, criteria),
            heat_accumulation: grades::heat_accumulation(of_melt(&own.accumulation), criteria),
            overheating: grades::overheating(peak, own.peak.severity, criteria, model.local_material()),
            dross: grades::dross(dross, worst(&own.dross), criteria),
            ..Defects::default()
        }
    }
}

impl PartTally {
    fn is_hatched(&self) -> bool {
        self.pores[1].length > self.pores[0].length
    }

    pub fn extents(&mut self) -> impl Iterator<Item = &mut Extent> {
        let graded = [&mut self.keyhole, &mut self.dross].into_iter().chain(&mut self.balling);
        graded.map(|graded| &mut graded.extent).chain([&mut self.unfused, &mut self.accumulation])
    }

    fn merge(&mut self, other: &Self) {
        self.melt += other.melt;
        self.built += other.built;
        self.core += other.core;
        self.unfused.merge(&other.unfused);
        self.keyhole.merge(&other.keyhole);
        self.accumulation.merge(&other.accumulation);
        self.dross.merge(&other.dross);
        self.peak = self.peak.or_worse(other.peak);
        for kind in 0..2 {
            self.balling[kind].merge(&other.balling[kind]);
            self.pores[kind].merge(&other.pores[kind]);
        }
    }

    fn lack_of_fusion(&self) -> Defect {
        if self.core == 0.0 {
            return Defect::unjudged(grades::NO_PART);
        }
        let criterion =
            "Powder that the predicted pools, as half ellipses, miss in its own layer and in the next: on the \
                         vectors' centre lines and between neighbours in a hatch, leaving out their ends."
                .into();
        grades::lack_of_fusion(Defect { criterion, ..self.unfused.defect(self.core, self.core) })
    }
}

impl Graded {
    /// Takes the next piece of a vector, whose whole volume has the defect if its severity is above 1.
    pub fn add(&mut self, piece: Place) {
        self.severities.add(piece.severity, piece.volume);
        self.extent.add(piece.if_severe());
    }

    fn merge(&mut self, other: &Self) {
        self.extent.merge(&other.extent);
        self.severities.merge(&other.severities);
    }
}

impl PoreSum {
    fn merge(&mut self, other: &Self) {
        self.length += other.length;
        self.needs.merge(&other.needs);
        self.lack_of_fusion += other.lack_of_fusion;
        self.keyhole += other.keyhole;
        self.balling += other.balling;
        self.most_porous = self.most_porous.or_worse(other.most_porous);
    }
}
