//! Reads the lasers' own paths as the layers of one build.
//!
//! `laser.layers` chooses the layers that can be resolved. Those below them are built too, so the plate stays where it is, and
//! the empty layers of a machine's file are layers like any other.

use super::domain::GivenDomain;
use super::keys::{self, laser as key};
use super::layers::SAME_HEIGHT;
use super::remarks::Remarks;
use super::tree::{Setting, Value};
use super::{build, levelling, scan};
use crate::error::Result;
use crate::laser::{Format, Scan, Timing};

pub struct OwnScans {
    /// For each laser: its table with the layers that are built, and their scan.
    pub tables: Vec<Setting>,
    pub scans: Vec<Scan>,
    /// The height of the first chosen layer, if lit ones are built below it.
    pub first_chosen: Option<f64>,
    /// Whether the chosen scan runs alone, on a solid plate.
    pub is_on_plate: bool,
}

/// Whether the case says that the chosen layers lie right on the plate.
pub fn is_on_plate(root: &Setting) -> Result<bool> {
    Ok(root.table(keys::BUILD).optional(keys::build::ON_PLATE, Setting::flag)?.unwrap_or(false))
}

impl OwnScans {
    pub fn read(root: &Setting, given: &GivenDomain, usual: Timing) -> Result<Self> {
        let tables = root.table(keys::LASER).items();
        let is_on_plate = is_on_plate(root)? || tables.iter().any(|table| table.peek(key::TIME_RANGE).is_some());
        let windows = tables.iter().map(|table| table.optional(key::LAYERS, scan::layers));
        let windows = windows.collect::<Result<Vec<_>>>()?;
        let first = windows.iter().map(|window| window.map_or(1, |[first, _]| first)).min().unwrap_or(1);

        let spools = !build::resolves_all(root);
        let scans = tables.iter().map(|table| read_scan(root, given, table, spools, usual));
        let mut own =
            Self { tables: tables.to_vec(), scans: scans.collect::<Result<_>>()?, first_chosen: None, is_on_plate };
        if first == 1 || is_on_plate || own.stands_on_domain(root, given)? {
            return Ok(own);
        }
        // A laser whose layers start higher up takes over from the others there.
        for (index, window) in windows.into_iter().enumerate() {
            if let Some([own_first, last]) = window
                && own_first == first
            {
                own.build_from_plate(root, given, index, last, usual)?;
            }
        }
        Ok(own)
    }

    /// Reads the layers of one laser again, from the first one to `last`.
    fn build_from_plate(
        &mut self,
        root: &Setting,
        given: &GivenDomain,
        laser: usize,
        last: usize,
        usual: Timing,
    ) -> Result<()> {
        let lowest = self.scans[laser].heights.first().copied();
        if let Some(window) = self.tables[laser].peek_mut(key::LAYERS) {
            window.value = Value::Number(last as f64);
        }
        let lit_below = |scan: &Scan| lowest.filter(|&lowest| first_height(scan) < lowest - SAME_HEIGHT);
        let mut scan = read_scan(root, given, &self.tables[laser], true, usual)?;
        if let Some(lowest) = lit_below(&scan) {
            self.first_chosen = Some(self.first_chosen.map_or(lowest, |other| other.min(lowest)));
        } else if scan.path.spool.is_some() && build::resolves_all(root) {
            scan = read_scan(root, given, &self.tables[laser], false, usual)?;
        }
        self.scans[laser] = scan;
        Ok(())
    }

    /// Whether the case's own domain is solid up to the first chosen layer.
    fn stands_on_domain(&self, root: &Setting, given: &GivenDomain) -> Result<bool> {
        let Some(bounds) = given.bounds else { return Ok(false) };
        let depth = root.table(keys::POWDER).measure(keys::powder::THICKNESS)?.unwrap_or(0.0);
        Ok(self.scans.iter().any(|scan| {
            let gap = first_height(scan) - bounds.max[2];
            (-SAME_HEIGHT..=scan.thickness.unwrap_or(0.0).max(depth) + SAME_HEIGHT).contains(&gap)
        }))
    }

    /// Warns if the first scan lies on powder, or on a plate that stands in for lit layers.
    pub fn warn_of_ground(&self, root: &Setting, given: &GivenDomain, remarks: &mut Remarks) -> Result<()> {
        let first_lit = self.scans.iter().map(first_height).fold(f64::INFINITY, f64::min);
        if first_lit.is_finite() && self.file_layers(given).iter().any(|&height| height < first_lit - SAME_HEIGHT) {
            remarks.warn(
                root.table(keys::LASER),
                "the file's first layers are empty, so the scan floats in the powder; add a [[laser]] for its supports, or \
                 set build.on_plate = true to put it on the plate",
            );
        }
        if is_on_plate(root)? || self.stands_on_domain(root, given)? {
            return Ok(());
        }
        for (table, scan) in self.tables.iter().zip(&self.scans) {
            let Some(range) = table.peek(key::TIME_RANGE) else { continue };
            let first = table.optional(key::LAYERS, scan::layers)?.map_or(1, |[first, _]| first);
            let first = first.max(1 + usize::from(scan.has_zero_layer));
            let number = first + scan.heights.partition_point(|&height| height < first_lit - SAME_HEIGHT);
            let lowest_lit = scan.format.and(scan.first_lit_layer).unwrap_or(1);
            if lowest_lit < number && !levelling::is_uneven(&scan.path) {
                remarks.warn(
                    range,
                    format!(
                        "the scan is run alone, so layer {number} lies on a solid plate; to have the layers below it, choose \
                         by `layers` and time.end"
                    ),
                );
            }
        }
        Ok(())
    }

    /// Whether the beams are on at more than one height, or a file has empty layers as well.
    pub fn has_several_layers(&self, given: &GivenDomain) -> bool {
        let lit = self.scans.iter().flat_map(|scan| scan.path.layers()).map(|layer| layer.height);
        let heights: Vec<f64> = lit.chain(self.file_layers(given)).collect();
        heights.iter().any(|height| (height - heights[0]).abs() > SAME_HEIGHT)
    }

    /// The heights of the layers of machines' files, lit or not, but for those within the solid of the case's own domain.
    pub fn file_layers(&self, given: &GivenDomain) -> Vec<f64> {
        if self.is_on_plate {
            return Vec::new();
        }
        let drawn = self.scans.iter().filter(|scan| scan.format.is_some_and(Format::is_drawn));
        let mut heights: Vec<f64> = drawn.flat_map(|scan| scan.heights.iter().copied()).collect();
        if let Some(bounds) = given.bounds {
            let first_lit = self.scans.iter().map(first_height).fold(f64::INFINITY, f64::min);
            let includes_layers = bounds.max[2] > first_lit + SAME_HEIGHT;
            let floor = if includes_layers { bounds.min[2] } else { bounds.max[2] };
            if heights.iter().any(|&height| height < floor - SAME_HEIGHT) {
                heights.retain(|&height| height > floor + SAME_HEIGHT);
            }
        }
        heights
    }
}

/// At which the beam first comes on. Infinite if it never does.
fn first_height(scan: &Scan) -> f64 {
    scan.path.lit().next().map_or(f64::INFINITY, |segment| segment.end[2])
}

/// Only a path in 3D that needs no levelling can keep its layers on disk.
fn read_scan(root: &Setting, given: &GivenDomain, table: &Setting, spools: bool, usual: Timing) -> Result<Scan> {
    let top = given.bounds.map_or(0.0, |bounds| bounds.max[2]);
    let read = |spools: bool| scan::read(table, root, top, spools, usual);
    let scan = read(spools && given.dimension == 3)?;
    if scan.path.spool.is_some() && levelling::is_uneven(&scan.path) { read(false) } else { Ok(scan) }
}
