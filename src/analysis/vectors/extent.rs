//! How much of one defect a part has, and where.

use serde::{Deserialize, Serialize};

use crate::analysis::defects::{Defect, DefectSite, MOST_PLACES};
use crate::geometry::{Point, distance};

/// Of two places that are closer than this, only the larger is listed, m.
const APART: f64 = 3e-4;

/// A length of one vector that has the defect.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Place {
    /// Its worst point, and the height of its vector.
    pub at: Point,
    pub surface: f64,
    pub severity: f64,
    pub volume: f64,
}

impl Place {
    pub fn or_worse(self, other: Self) -> Self {
        if other.severity > self.severity { other } else { self }
    }

    fn site(self, volume: f64) -> DefectSite {
        DefectSite::new(self.at, volume).under(self.surface)
    }

    /// With its volume only if its severity is above 1.
    pub fn if_severe(self) -> Self {
        Self { volume: if self.severity > 1.0 { self.volume } else { 0.0 }, ..self }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Extent {
    /// m³.
    volume: f64,
    /// The largest first.
    places: Vec<Place>,
    /// The most severe point, with or without the defect.
    worst: Place,
    /// The place that the latest piece is part of.
    #[serde(skip)]
    open: Option<Place>,
}

impl Extent {
    /// Of which only the worst point is known.
    pub fn at(worst: Place) -> Self {
        Self { worst, ..Self::default() }
    }

    /// Takes the next piece of a vector. Its `volume` is what has the defect, and zero if nothing has.
    pub fn add(&mut self, piece: Place) {
        self.worst = self.worst.or_worse(piece);
        if piece.volume <= 0.0 {
            return self.end_place();
        }
        self.volume += piece.volume;
        let open = self.open.get_or_insert(Place { volume: 0.0, ..piece });
        *open = Place { volume: open.volume + piece.volume, ..open.or_worse(piece) };
    }

    /// Call it at the end of each vector.
    pub fn end_place(&mut self) {
        if let Some(place) = self.open.take() {
            self.list(place);
        }
    }

    fn list(&mut self, place: Place) {
        let position = self.places.partition_point(|listed| listed.volume >= place.volume);
        let is_near = |listed: &Place| distance(listed.at, place.at) < APART;
        if position < MOST_PLACES && !self.places[..position].iter().any(is_near) {
            self.places.retain(|listed| !is_near(listed));
            self.places.insert(position, place);
            self.places.truncate(MOST_PLACES);
        }
    }

    pub fn keep_largest(&mut self, places: usize) {
        self.places.truncate(places);
    }

    pub fn merge(&mut self, other: &Self) {
        self.volume += other.volume;
        for &place in &other.places {
            self.list(place);
        }
        self.worst = self.worst.or_worse(other.worst);
    }

    /// Not graded yet. The volumes are shares of `judged`, which stands for `whole` m³. If no place has the defect, the most severe
    /// point is a place with no volume.
    pub fn defect(&self, judged: f64, whole: f64) -> Defect {
        let share = |volume: f64| (volume / judged.max(f64::MIN_POSITIVE)).min(1.0);
        let mut places: Vec<DefectSite> =
            self.places.iter().map(|place| place.site(share(place.volume) * whole)).collect();
        if places.is_empty() && self.worst.severity > 0.0 {
            places.push(self.worst.site(0.0));
        }
        let share = share(self.volume);
        Defect { volume: Some(share * whole), share: Some(share), whole, places, ..Defect::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_of_pieces_is_one_place_and_hides_smaller_ones_beside_it() {
        let mut extent = Extent::default();
        for (y, severities) in [(0.0, [0.5, 2.0, 3.0, 0.5, 1.5]), (1e-4, [0.5, 0.5, 2.5, 0.5, 0.5])] {
            for (index, severity) in severities.into_iter().enumerate() {
                extent
                    .add(Place { at: [1e-3 * index as f64, y, 0.0], surface: 0.0, severity, volume: 1.0 }.if_severe());
            }
            extent.end_place();
        }
        let defect = extent.defect(10.0, 5.0);
        assert_eq!((defect.share, defect.volume), (Some(0.4), Some(2.0)));
        let places: Vec<_> = defect.places.iter().map(|place| (place.at, place.volume)).collect();
        assert_eq!(places, [([2e-3, 0.0, 0.0], 1.0), ([4e-3, 0.0, 0.0], 0.5)]);
    }
}
