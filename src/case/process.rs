//! `[[laser]]`, `[time]` and `[output]`: what happens in a transient run, and the body that it happens to.

use super::alloy::Alloy;
use super::domain::{GivenDomain, Scans, initial_temperature};
use super::draft::Defaults;
use super::remarks::Remarks;
use super::tree::Setting;
use super::{beam, build, keys, layers, levelling, scan};
use crate::error::Result;
use crate::geometry::Bounds;
use crate::laser::adaptive::THICKEST_LAYER;
use crate::laser::{self, Format, Laser, SAME_HEIGHT, Scan, ScanPath};
use crate::layers::Layers;
use crate::model::{Build, Transient};
use crate::units::{LENGTH, TIME, show};

const MAX_LASERS: usize = 64;
const DEFAULT_SNAPSHOTS: f64 = 10.0;
const MAX_SNAPSHOTS: f64 = 1e5;
/// No pool is deeper than this many beam diameters, where the keyhole law stops too.
const THICKEST_LAYER_DIAMETERS: f64 = 10.0;

/// The lasers of a case, with what their scans tell about the layers.
#[derive(Default)]
struct Lasers<'a> {
    lasers: Vec<Laser>,
    sliced: Option<&'a Layers>,
    defaults: Defaults,
    /// The thickness of the first layer, by the file or the pattern.
    thickness: Option<f64>,
    /// The longest `layer_delay`.
    delay: Option<f64>,
    /// Whether a path comes from a pattern or a format that has no clock of its own.
    is_untimed: bool,
}

/// The run, the body at time zero, and the room that the body will fill.
pub fn read(
    root: &Setting,
    given: &GivenDomain,
    alloy: &Alloy,
    (sliced, defaults): (Option<&Layers>, Defaults),
    remarks: &mut Remarks,
) -> Result<(Transient, Bounds, Bounds)> {
    let mut lasers = Lasers { sliced, defaults, ..Lasers::default() };
    lasers.read(root, given, alloy, remarks)?;
    let time = root.table(keys::TIME);
    let given_end = time.measure(keys::time::END)?;
    let heights = match sliced {
        Some(sliced) => sliced.list.iter().map(|layer| layer.top).collect(),
        None => layers::heights(&mut lasers.lasers),
    };
    let (bounds, build) = match heights.last() {
        Some(_) => lasers.build(root, given, alloy, &heights, given_end.unwrap_or(0.0), remarks)?,
        None => (given.required_bounds(root.table(keys::DOMAIN))?, None),
    };
    let end = given_end.or(Some(lasers.duration()).filter(|&duration| duration > 0.0));
    let end =
        end.ok_or_else(|| time.missing(keys::time::END, "with no scan path, say when the run ends, like \"2 s\""))?;
    let mut room = bounds;
    room.max[2] =
        heights.last().copied().into_iter().chain(given.bounds.map(|bounds| bounds.max[2])).fold(room.max[2], f64::max);
    let transient = Transient {
        start: 0.0,
        whole_scan: None,
        end,
        freezes_after_end: given_end.is_none(),
        step: time.measure(keys::time::STEP)?,
        lasers: if heights.is_empty() { Vec::new() } else { lasers.lasers },
        build: build.map(|Build { mut recoats, powder, temperature, plate_top }| {
            recoats.retain(|recoat| recoat.time < end);
            Build { recoats, powder, temperature, plate_top }
        }),
        fields_every: fields_every(root.table(keys::OUTPUT), end)?,
    };
    Ok((transient, bounds, room))
}

impl Lasers<'_> {
    fn read(&mut self, root: &Setting, given: &GivenDomain, alloy: &Alloy, remarks: &mut Remarks) -> Result<()> {
        let list = root.table(keys::LASER);
        if list.items().len() > MAX_LASERS {
            return Err(list.fault(format!("the limit is {MAX_LASERS} lasers")));
        }
        let initial = initial_temperature(root.table(keys::DOMAIN))?;
        let mut samples =
            self.sliced.map(|sliced| sample_scans(sliced, list.items().len())).unwrap_or_default().into_iter();
        for table in list.items() {
            let top = given.bounds.map(|bounds| bounds.max[2]);
            let own = |spools: bool| {
                scan::read(table, root.table(keys::POWDER), top.unwrap_or(0.0), spools, laser::Timing::default())
            };
            let mut scan =
                samples.next().map_or_else(|| own(!build::resolves_all(root) && given.dimension == 3), Ok)?;
            if scan.path.spool.is_some() && levelling::is_uneven(&scan.path) {
                scan = own(false)?;
            }
            let source = table.peek(keys::laser::PATH).unwrap_or(table);
            doubt_units(table, &scan.path, given.dimension, remarks);
            if scan.path.lit().next().is_none() {
                remarks.warn(source, "the beam is never on");
            }
            let beam = beam::read(table, &scan.path, (alloy, initial, given.dimension), remarks)?;
            if levelling::is_uneven(&scan.path) {
                scan = self.levelled(table, scan, beam.own_diameter(), top, remarks)?;
            }
            let mut path = scan.path;
            layers::check(&path).map_err(|error| source.blame(error))?;
            if given.dimension == 2 {
                for segment in &mut path.segments {
                    (segment.start[1], segment.end[1]) = (0.0, 0.0);
                }
            }
            remarks.warnings.extend(scan.warnings);
            remarks.notes.extend(scan.format.map(|format| format!("{} is in the {format} format", source.key)));
            remarks.notes.extend(scan.assumptions.iter().map(|assumption| format!("{}: {assumption}", source.key)));
            self.thickness = self.thickness.or(scan.thickness);
            self.delay = table.measure(keys::laser::LAYER_DELAY)?.into_iter().chain(self.delay).reduce(f64::max);
            self.is_untimed |= scan.format.is_none_or(Format::is_drawn);
            self.lasers.push(Laser { path, beam });
        }
        Ok(())
    }

    /// The scan on flat layers: if it can be, on those of the lasers so far or on the domain's `top`.
    fn levelled(
        &self,
        table: &Setting,
        scan: Scan,
        diameter: f64,
        top: Option<f64>,
        remarks: &mut Remarks,
    ) -> Result<Scan> {
        // The reader has taken each new height for a layer, and waited before it.
        let delay = table.measure(keys::laser::LAYER_DELAY)?;
        let mut scan = if delay.is_some() { scan::read_undelayed(table)? } else { scan };
        let layers = self.lasers.iter().flat_map(|laser| laser.path.layers());
        let known: Vec<f64> = layers.map(|layer| layer.height).chain(top).collect();
        let source = table.table(keys::laser::PATH);
        let levelled = levelling::level(&mut scan.path, diameter, &known).map_err(|error| source.blame(error))?;
        remarks.warn(source, levelled.warning);
        if let Some(delay) = delay
            && delay > 0.0
        {
            let waits: Vec<_> = levelled.starts.iter().skip(1).map(|&start| (start, delay)).collect();
            scan.path = layers::with_waits(&scan.path, &waits);
        }
        Ok(Scan { thickness: None, ..scan })
    }

    fn duration(&self) -> f64 {
        let ends = self.lasers.iter().map(|laser| laser.path.duration());
        ends.chain(self.sliced.map(|sliced| sliced.end)).fold(0.0, f64::max)
    }

    /// The body at time zero and its layers, for beams that are lit at `heights`.
    fn build(
        &mut self,
        root: &Setting,
        given: &GivenDomain,
        alloy: &Alloy,
        heights: &[f64],
        end: f64,
        remarks: &mut Remarks,
    ) -> Result<(Bounds, Option<Build>)> {
        let spacing = heights.get(1).map(|second| second - heights[0]);
        let scans = Scans {
            lasers: &self.lasers,
            lit: self
                .sliced
                .map_or_else(|| laser::lit_bounds(&self.lasers), |sliced| sliced.lit_bounds)
                .expect("a beam is lit"),
            heights,
            spacing: self.thickness.or(spacing),
            duration: self.duration().max(end),
        };
        let (bounds, build) = scans.body(root, given, alloy)?;
        let powder = root.table(keys::POWDER);
        let Some(build) = build else {
            if powder.is_given() && powder.peek(keys::powder::THICKNESS).is_none() {
                remarks.warn(powder, "the plate is bare; set powder.thickness to cover it");
            }
            return Ok((bounds, None));
        };
        let delay = if self.lasers.len() > 1 { self.delay.unwrap_or(0.0) } else { 0.0 };
        let (recoats, held_back) = match self.sliced {
            Some(sliced) => (sliced.recoats(), false),
            None => layers::schedule(&mut self.lasers, heights, delay, self.defaults),
        };
        let mut warn = |doubt: String| remarks.warn(root.table(keys::LASER), doubt);
        if held_back && !self.is_untimed {
            warn("a beam would start a layer before the others finish the one below, so it waits for them".into());
        }
        if self.is_untimed && self.delay.is_none() && !recoats.is_empty() {
            warn("the layers follow each other with no time to recoat; set layer_delay, as in \"10 s\"".into());
        }
        let thickest = heights.windows(2).map(|pair| pair[1] - pair[0]).fold(heights[0] - build.plate_top, f64::max);
        if thickest > THICKEST_LAYER + SAME_HEIGHT && self.lasers.iter().any(|laser| laser.beam.adaptive.is_some()) {
            let [thickest, known] = [thickest, THICKEST_LAYER].map(|length| show(length, LENGTH));
            warn(format!("a layer of {thickest} is outside the heat source's data, which end below {known}"));
        }
        let widest = self.lasers.iter().map(|laser| laser.beam.diameter).fold(0.0, f64::max);
        if let Some(rise) =
            heights.windows(2).map(|pair| pair[1] - pair[0]).find(|&rise| rise > THICKEST_LAYER_DIAMETERS * widest)
        {
            warn(format!(
                "a layer is {} thick, far more than the beam can melt; check the path's units",
                show(rise, LENGTH)
            ));
        }
        Ok((bounds, Some(Build { recoats, ..build })))
    }
}

/// One for each laser.
fn sample_scans(sliced: &Layers, lasers: usize) -> Vec<Scan> {
    let thickness = Some(sliced.list[0].top - sliced.plate_top);
    sliced.paths(lasers, sliced.samples()).into_iter().map(|path| Scan { path, thickness, ..Scan::default() }).collect()
}

/// Blames each doubt on the key that gives the value, or else on the path. In 2D a power is per metre of thickness.
fn doubt_units(table: &Setting, path: &ScanPath, dimension: usize, remarks: &mut Remarks) {
    use keys::laser as key;
    let power = if dimension == 3 { laser::doubt_power(path) } else { None };
    for (key, doubt) in
        [(key::POWER, power), (key::SPEED, laser::doubt_speed(path)), (key::LENGTH_UNIT, laser::doubt_size(path))]
    {
        if let Some(doubt) = doubt {
            let blamed = [key, key::PATH, key::TRACK, key::RASTER].into_iter().find_map(|key| table.peek(key));
            remarks.doubt(blamed.unwrap_or(table), doubt);
        }
    }
}

fn fields_every(output: &Setting, end: f64) -> Result<Option<f64>> {
    let Some(setting) = output.get(keys::output::FIELDS_EVERY) else { return Ok(Some(end / DEFAULT_SNAPSHOTS)) };
    match setting.interval()? {
        Some(every) if end / every > MAX_SNAPSHOTS => Err(setting.fault(format!(
            "gives more than the limit of {MAX_SNAPSHOTS} snapshots in {}; lengthen it, or write \"never\"",
            show(end, TIME)
        ))),
        every => Ok(every),
    }
}
