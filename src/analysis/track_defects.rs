//! What is judged track by track: keyhole pores, balling, heat accumulation, and the porosity to expect.

use std::collections::BTreeMap;

use serde::Serialize;

use super::criteria::Criteria;
use super::defects::{Defect, DefectSite, Defects, MOST_PLACES};
use super::grades::{self, WORST_SHARE};
use super::histogram::Spread;
use super::part::ScannedPart;
use super::porosity::Porosity;
use super::section::TrackPool;
use super::stability::{Numbers, ScanSetting, Stability};
use super::stations::{Station, Stations};
use super::tracks::ScanTrack;
use super::usual::UsualTracks;
use crate::geometry::Point;
use crate::model::Model;

/// What the hatched area of a part can be expected to be like. The fields are keys of `summary.json`.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Soundness {
    /// The median over that area.
    pub fusion_margin: f64,
    /// The mean.
    pub porosity: f64,
    pub porosity_by_cause: Porosity,
    /// The middle of the track with the most pores.
    #[serde(skip)]
    pub(super) most_porous: Point,
}

impl Soundness {
    /// Of two parts: the lesser margin, and the greater porosity.
    pub fn worse(self, other: Self) -> Self {
        let more_porous = if other.porosity > self.porosity { other } else { self };
        Self { fusion_margin: self.fusion_margin.min(other.fusion_margin), ..more_porous }
    }

    /// No risk is lower than the pores from its cause make it, unless the case asks for the keyhole number.
    pub fn raise_risks(&self, defects: Defects, criteria: &Criteria) -> Defects {
        let Porosity { lack_of_fusion, keyhole, balling, .. } = self.porosity_by_cause;
        let keyhole = if criteria.keyhole_number.is_some() { 0.0 } else { keyhole };
        Defects {
            lack_of_fusion: defects.lack_of_fusion.or_by_porosity(lack_of_fusion, self.most_porous),
            keyhole: defects.keyhole.or_by_porosity(keyhole, self.most_porous),
            balling: defects.balling.or_by_porosity(balling, self.most_porous),
            ..defects
        }
    }
}

/// Judges one part.
pub struct TrackJudge<'a> {
    pub stations: &'a Stations,
    /// The indices of the part's tracks.
    pub tracks: &'a [usize],
    pub usual: &'a UsualTracks,
    pub model: &'a Model,
    pub criteria: &'a Criteria,
    pub stability: &'a Stability,
    pub part: &'a ScannedPart,
    /// All of the part that melted, m³. Tracks overlap, so their volumes are scaled to add up to it.
    pub melted: f64,
}

impl TrackJudge<'_> {
    /// `None` in 2D, and if no track is long enough to make a part. Supports and lone tracks count only where there is nothing else.
    pub fn soundness(&self) -> Option<Soundness> {
        let tracks = self.stations.tracks();
        let mut judged: Vec<usize> = self.tracks.to_vec();
        judged.retain(|&index| tracks[index].length + tracks[index].stroke.iter().sum::<f64>() > 2.0 * self.part.edge);
        let is_hatched = |&index: &usize| self.hatch(index) > 0.0 && !tracks[index].is_support;
        if judged.iter().any(is_hatched) {
            judged.retain(is_hatched);
        }
        // Both figures are weighted by area.
        let area = |index: usize| tracks[index].length * self.hatch(index).max(f64::EPSILON);
        let whole: f64 = judged.iter().map(|&index| area(index)).sum();
        if self.model.dimension < 3 || whole == 0.0 {
            return None;
        }
        let mut margins = Vec::new();
        let mut mean = Porosity { base: self.criteria.pores.base_porosity, ..Porosity::default() };
        let mut highest = 0.0;
        let mut most_porous = Point::default();
        for index in judged {
            let track = &tracks[index];
            let setting = self.setting(track, self.hatch(index));
            let pool = self.stations.pool(index);
            let porosity = self.criteria.pores.porosity(setting, pool, &self.numbers(track, setting, pool));
            mean.lack_of_fusion += area(index) / whole * porosity.lack_of_fusion;
            mean.keyhole += area(index) / whole * porosity.keyhole;
            mean.balling += area(index) / whole * porosity.balling;
            if porosity.added() > highest {
                highest = porosity.added();
                let [x, y] = track.point(track.length / 2.0);
                most_porous = [x, y, track.height];
            }
            margins.push((self.criteria.pores.fusion_margin(setting, pool), area(index)));
        }
        let fusion_margin = Spread::weighted(margins).median;
        Some(Soundness { fusion_margin, porosity: mean.total(), porosity_by_cause: mean, most_porous })
    }

    pub fn keyhole(&self) -> Defect {
        if self.model.dimension < 3 {
            return Defect::unjudged("a track in 2D has no width");
        }
        let criteria = self.criteria;
        let peak =
            |index| self.stations.along(index).map(|station| station.envelope.peak_temperature).fold(0.0, f64::max);
        let peaks: BTreeMap<usize, f64> = self.tracks.iter().map(|&index| (index, peak(index))).collect();
        let (found, severity) = self.along_tracks(|index, station| {
            let track = &self.stations.tracks()[index];
            let envelope = station.envelope;
            // One side of a track does not melt anew where its neighbour is still molten.
            let pool = TrackPool {
                width: 2.0 * envelope.left.max(envelope.right),
                peak_temperature: peaks[&index],
                ..envelope.pool()
            };
            criteria.keyhole_severity(&self.numbers(track, self.setting(track, 0.0), pool))
        });
        grades::keyhole(found, severity, criteria)
    }

    pub fn balling(&self) -> Defect {
        if self.model.dimension < 3 {
            return Defect::unjudged("a track in 2D has no width");
        }
        // The first track of a layer and the contours soon get neighbours too, so the usual hatch holds for all.
        let lengths = self.tracks.iter().map(|&index| (self.hatch(index), self.stations.tracks()[index].length));
        let hatch = Spread::weighted(lengths.collect()).median;
        let (found, severity) = self.along_tracks(|index, station| {
            let track = &self.stations.tracks()[index];
            let numbers = self.numbers(track, self.setting(track, hatch), station.envelope.pool());
            if track.length > 0.0 { self.criteria.balling_severity(&numbers) } else { 0.0 }
        });
        grades::balling(found, severity, hatch > 0.0, self.criteria)
    }

    /// Zero for a track that has no gap to fuse.
    fn hatch(&self, track: usize) -> f64 {
        let earlier = self.stations.gap(track);
        earlier.and_then(|earlier| self.part.hatch(&self.stations.tracks()[track], earlier)).unwrap_or(0.0)
    }

    fn setting(&self, track: &ScanTrack, hatch: f64) -> ScanSetting {
        ScanSetting { power: track.power(), speed: track.speed(), hatch, layer: self.model.layer_under(track.height) }
    }

    fn numbers(&self, track: &ScanTrack, setting: ScanSetting, pool: TrackPool) -> Numbers {
        self.stability.numbers(&self.model.lasers()[track.laser].beam.with_diameter(track.diameter), setting, pool)
    }

    pub fn heat_accumulation(&self) -> Defect {
        let (found, _) = self.along_tracks(|index, station| {
            let track = &self.stations.tracks()[index];
            let merged = self.stations.merged_tracks(station) as f64;
            self.usual.like(track).severity(station.envelope.down, station.envelope.stay, merged, self.criteria)
        });
        grades::heat_accumulation(found, self.criteria)
    }

    /// The stations whose severity is above 1, of which a run is one place; and the severity of the worst share. If there is no such
    /// station, the most severe one is a place with no volume.
    fn along_tracks(&self, severity: impl Fn(usize, &Station) -> f64) -> (Defect, f64) {
        let mut places: Vec<DefectSite> = Vec::new();
        let mut judged = Vec::new();
        let mut highest = 0.0;
        let mut most_severe = None;
        for &index in self.tracks {
            let mut worst = 0.0;
            for station in self.stations.along(index) {
                let section = station.envelope.section();
                let volume = station.volume;
                let severity = if volume > 0.0 { severity(index, &station) } else { 0.0 };
                let at = [station.at[0], station.at[1], station.at[2] - section.depth];
                judged.push((severity, volume));
                if severity > highest {
                    highest = severity;
                    most_severe = Some(DefectSite::new(at, 0.0).under(station.at[2]));
                }
                match places.last_mut() {
                    _ if severity <= 1.0 => worst = 0.0,
                    Some(place) if worst > 0.0 => {
                        place.volume += volume;
                        if severity > worst {
                            worst = severity;
                            place.at = at;
                        }
                    }
                    _ => {
                        worst = severity;
                        places.push(DefectSite::new(at, volume).under(station.at[2]));
                    }
                }
            }
        }
        if places.is_empty() {
            places.extend(most_severe);
        }
        judged.sort_by(|a, b| b.0.total_cmp(&a.0));
        let whole = judged.iter().map(|station| station.1).sum::<f64>().max(f64::MIN_POSITIVE);
        let mut left = WORST_SHARE * whole;
        let worst = judged.iter().find(|station| {
            left -= station.1;
            left < 0.0
        });
        let share = (places.iter().fold(0.0, |sum, place| sum + place.volume) / whole).min(1.0);
        places.sort_by(|a, b| b.volume.total_cmp(&a.volume));
        places.truncate(MOST_PLACES);
        for place in &mut places {
            place.volume = self.melted * (place.volume / whole).min(1.0);
        }
        let defect = Defect {
            volume: Some(share * self.melted),
            share: Some(share),
            whole: self.melted,
            places,
            ..Defect::default()
        };
        (defect, worst.map_or(0.0, |station| station.0))
    }
}
