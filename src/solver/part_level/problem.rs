//! One rank's part of the part level, and how a layer is spread on it. Methods are collective unless they say otherwise.

use super::columns::Columns;
use super::network::{Body, Network};
use super::results::LayerHeat;
use super::shares::Shares;
use super::stage::Solvers;
use super::tracks::{self, Track, TrackModel};
use super::voxels::Voxels;
use super::{POWDER, SOLID};
use crate::error::Result;
use crate::layers::Layers;
use crate::material::{Enthalpy, Material, Table};
use crate::ranks::Group;
use crate::solver::view::Energy;

/// A rank with fewer voxels would mostly wait for the others.
const FEWEST_VOXELS: usize = 4000;

/// The index of the plate's law, after those of the two phases.
const PLATE: usize = 2;

/// The laws of solid, of powder and of the plate.
pub(super) struct Law {
    /// Heat beyond the boiling point is that of vapour, which condenses again if the cell cools before it is covered.
    pub enthalpy: Enthalpy,
    /// The share of that which it holds.
    pub packing: f64,
    pub conductivity: Table,
    /// K.
    pub solidus: f64,
    pub boiling_point: f64,
}

impl Law {
    fn new(material: &Material, initial: f64) -> Self {
        let boiling = material.clone().with_boiling_pool();
        Self {
            enthalpy: Enthalpy::new(&boiling, initial),
            packing: 1.0,
            conductivity: material.conductivity.clone(),
            solidus: material.melting.map_or(f64::INFINITY, |melting| melting.range()[0]),
            boiling_point: boiling.vapour_onset().unwrap_or(f64::INFINITY),
        }
    }
}

pub struct PartLevel<'a> {
    pub(super) track_model: TrackModel<'a>,
    /// With the waits so far.
    pub(super) layers: Layers,
    pub(super) voxels: &'a Voxels,
    pub(super) group: Group,
    pub(super) columns: Columns,
    pub(super) shares: Shares,
    pub(super) network: Network,
    pub(super) solvers: Solvers,
    laws: [Law; 3],
    /// For each slot, the index of its law.
    law_of: Vec<u8>,
    /// One for each layer that has been covered.
    pub(super) finished: Vec<LayerHeat>,
    /// Of the layer on top, and the area of its solid that is scanned over powder.
    pub(super) tracks: Vec<Track>,
    pub(super) overhang: f64,
    pub(super) time: f64,
    /// For each slot: the joules above the initial temperature, and the temperature of the latest stage.
    pub(super) heat: Vec<f64>,
    pub(super) temperatures: Vec<f64>,
    /// For each slot of solid, the highest interlayer temperature of its layers, or zero.
    pub(super) interlayer: Vec<f64>,
    /// What all ranks have absorbed and lost.
    pub(super) ledger: Energy,
}

impl<'a> PartLevel<'a> {
    /// How many ranks the voxels are worth. Not collective.
    pub fn most_ranks(voxels: &Voxels) -> usize {
        voxels.count().div_ceil(FEWEST_VOXELS)
    }

    /// The bare plate at time zero.
    pub fn new(track_model: TrackModel<'a>, layers: Layers, voxels: &'a Voxels, group: &Group) -> Result<Self> {
        let (model, columns) = (track_model.model, Columns::new(voxels, group)?);
        let initial = model.domain.initial_temperature;
        let law = |material: &Material| Law::new(material, initial);
        let mut laws = [&model.material, &model.material, model.plate.as_ref().unwrap_or(&model.material)].map(law);
        if let Some(build) = model.build() {
            (laws[POWDER].packing, laws[POWDER].conductivity) =
                (build.powder.packing, build.powder.conductivity.clone());
        }
        let law_of = |slot: usize| if slot / 2 % columns.planes < voxels.plate { PLATE } else { slot % 2 };
        let pool_depth = track_model.trials.iter().map(|trial| trial.responses[0].depth).fold(0.0, f64::max);
        Ok(Self {
            track_model,
            layers,
            voxels,
            group: group.clone(),
            shares: Shares::new(voxels, &columns, model.smallest_diameter().unwrap_or(voxels.cell), pool_depth),
            network: Network::default(),
            solvers: Solvers::new(group)?,
            laws,
            law_of: (0..columns.slots()).map(|slot| law_of(slot) as u8).collect(),
            finished: Vec::new(),
            tracks: Vec::new(),
            overhang: 0.0,
            time: 0.0,
            heat: vec![0.0; columns.slots()],
            temperatures: vec![initial; columns.slots()],
            interlayer: vec![0.0; columns.slots()],
            ledger: Energy::default(),
            columns,
        })
    }

    /// Not collective.
    #[inline]
    pub(super) fn law(&self, slot: usize) -> &Law {
        &self.laws[usize::from(self.law_of[slot])]
    }

    /// While a layer is on top. Not collective.
    pub(super) fn body(&self, layer: usize) -> Body<'_> {
        let (top, surface) = (self.voxels.plane_of[layer], self.layers.list[layer].top);
        Body {
            model: self.track_model.model,
            voxels: self.voxels,
            columns: &self.columns,
            shares: &self.shares,
            top,
            surface,
        }
    }

    /// Makes solid all that a layer's scan will melt, and keeps its tracks. Not collective.
    pub(super) fn add_solid(&mut self, layer: usize, preheat: f64) {
        let (scan, heights) = (self.layers.scan(layer), [self.layers.bottom(layer), self.layers.list[layer].top]);
        self.tracks = self.track_model.tracks(&self.layers, (layer, &scan), preheat);
        if heights[0] < heights[1] {
            let bands = tracks::bands(&self.layers, layer, &self.tracks, scan, f64::INFINITY);
            let slices = tracks::slices(&self.tracks, heights[1] - heights[0]);
            self.overhang = self.shares.add_layer((heights, slices), self.voxels.plane_of[layer], &bands);
        }
    }

    /// The temperature on which the next layer is scanned. Not collective.
    pub(super) fn preheat(&self) -> f64 {
        let latest = self.finished.iter().rev().find_map(|heat| heat.reading.interlayer);
        latest.map_or(self.track_model.model.domain.initial_temperature, |interlayer| interlayer.mean)
    }

    /// Whether any of the layer below was still molten when it was covered. Not collective.
    pub(super) fn is_on_melt(&self) -> bool {
        let below = self.finished.last().and_then(|heat| heat.reading.interlayer);
        below.is_some_and(|interlayer| interlayer.highest > self.laws[SOLID].solidus)
    }

    /// The vapour that has not condensed again leaves with its heat, and the liquid stays behind at its boiling point.
    pub(super) fn release_vapour(&mut self) {
        let mut released = [0.0];
        for &slot in &self.network.rows {
            let law = self.law(slot);
            let boiling_point = law.boiling_point;
            if self.temperatures[slot] > boiling_point {
                let liquid = law.packing * self.network.cells[slot].volume * law.enthalpy.at(boiling_point);
                let vapour = (self.heat[slot] - liquid).max(0.0);
                self.heat[slot] -= vapour;
                self.temperatures[slot] = boiling_point;
                released[0] += vapour;
            }
        }
        self.columns.halo.update(&mut self.temperatures);
        self.group.sum(&mut released);
        self.ledger.lost += released[0];
    }

    /// Spreads the next layer. Its solid is there from the start, and takes its heat from the fresh powder and then from the old.
    pub(super) fn spread(&mut self) -> Result<()> {
        let (layer, model) = (self.finished.len(), self.track_model.model);
        self.add_solid(layer, self.preheat());
        let network = Network::new(self.body(layer), &self.group);
        let before = std::mem::replace(&mut self.network, network).cells;
        // The first layer is part of the body at time zero.
        let fresh = model
            .build()
            .map_or(0.0, |build| self.laws[POWDER].packing * self.laws[POWDER].enthalpy.at(build.temperature));
        let mut brought = [0.0];
        if layer > 0 {
            for slot in (0..self.columns.slot(self.columns.owned, 0)).step_by(2) {
                let [solid, powder] = [SOLID, POWDER].map(|phase| self.network.cells[slot + phase].volume);
                let gained = solid - before[slot].volume;
                let added = gained + powder - before[slot + POWDER].volume;
                let from_old = (gained - added).max(0.0) / before[slot + POWDER].volume.max(f64::MIN_POSITIVE);
                let whole = self.heat[slot] + self.heat[slot + POWDER] + fresh * added;
                self.heat[slot] += fresh * gained.min(added) + from_old.min(1.0) * self.heat[slot + POWDER];
                if powder == 0.0 {
                    self.heat[slot] = whole;
                }
                self.heat[slot + POWDER] = whole - self.heat[slot];
                brought[0] += fresh * added;
            }
        }
        self.group.sum(&mut brought);
        self.ledger.lost -= brought[0];
        self.settle()
    }

    /// Sets the temperatures from the heat, and the matrix from the network.
    pub(super) fn settle(&mut self) -> Result<()> {
        for &slot in &self.network.rows {
            let law = self.law(slot);
            self.temperatures[slot] =
                law.enthalpy.temperature(self.heat[slot] / (law.packing * self.network.cells[slot].volume));
        }
        self.columns.halo.update(&mut self.temperatures);
        self.solvers.adopt(&self.network)
    }
}
