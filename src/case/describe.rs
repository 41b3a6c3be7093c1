//! A case in words, as `meltlens check` prints it.

use std::cmp::Ordering;

use super::domain::{show_bounds, show_point};
use super::machine::Assumption;
use super::reader::Case;
use crate::analysis::Defect;
use crate::expression::Expression;
use crate::laser::adaptive::{Deposit, Target};
use crate::laser::{Absorption, Beam, FixedSource, Laser, PlacedPart, ScanPath, Segment, Source, Strategy};
use crate::layers::Layers;
use crate::material::{Losses, Material, Table};
use crate::model::{Build, Condition, Form, LocalSettings, Model, Placement, Transient};
use crate::overhang::Kind;
use crate::totals::{BuildTime, Metal};
use crate::units::{
    CONDUCTIVITY, DENSITY, FLUX, LATENT_HEAT, LENGTH, POWER, POWER_DENSITY, Quantity, SPECIFIC_HEAT, SPEED,
    TEMPERATURE, TIME, TRANSFER, rounded, show, two_digits,
};

/// The name of a source's mode, by the greatest `Deposit::opening` that it has.
const MODES: [(f64, &str); 3] = [(0.1, "conduction"), (0.9, "transition"), (1.0, "keyhole")];

/// The most parts that are listed, and the most places of unsupported metal.
const MOST_PARTS: usize = 24;
const MOST_PLACES: usize = 10;

/// What was understood of a case, as labels and their texts.
pub struct Description(Vec<(String, String)>);

/// The alloy and the machine's settings in one line.
pub fn process_line(model: &Model) -> String {
    let lasers = model.lasers();
    let lit = || lasers.iter().flat_map(|laser| laser.path.lit());
    let mut parts = vec![model.local_material().name.clone()];
    if lit().next().is_some() {
        let lines = lit().map(Segment::speed).filter(|&speed| speed > 0.0);
        let speeds: Vec<f64> = lines.chain(lasers.iter().filter_map(|laser| laser.path.spot_speed())).collect();
        parts.push(span(lit().map(|segment| segment.power), POWER));
        parts.extend((!speeds.is_empty()).then(|| span(speeds.into_iter(), SPEED)));
        parts.push(format!("a spot of {}", span(lasers.iter().map(|laser| laser.beam.own_diameter()), LENGTH)));
        let layers = lit().map(|segment| model.layer_under(segment.end[2]));
        parts.push(model.build().map_or("a bare plate".into(), |_| format!("layers of {}", span(layers, LENGTH))));
    }
    parts.join(", ")
}

impl Description {
    pub fn of(case: &Case) -> Self {
        let model = &case.model;
        let mut lines = Self(Vec::new());
        lines.body(model);
        lines.material("material", &model.material, model.transient.is_some());
        for (name, material) in &model.regions {
            lines.material(&format!("region {name}"), material, model.transient.is_some());
        }
        if let Some(local) = &model.local {
            lines.local(local, model);
        }
        if let Some(plate) = &model.plate {
            lines.material("plate", plate, true);
        }
        if let Some(transient) = &model.transient {
            if model.layers.is_on_demand {
                lines.parts(model.parts());
                lines.unsupported(case);
                lines.layers(&model.layers);
            }
            lines.totals(case);
            lines.transient(transient, model, case.powder_depth().unwrap_or(0.0));
        }
        lines.surfaces(model);
        for (index, Assumption { key, value }) in case.assumed.iter().enumerate() {
            lines.add(if index == 0 { "assumed" } else { "" }, format!("{key} = {value}"));
        }
        for probe in &model.probes {
            lines.add(&format!("probe {}", probe.name), show_point(probe.at, model.dimension));
        }
        for (every, clock) in [(case.checkpoint.every, "simulated"), (case.checkpoint.wall_every, "wall")] {
            if let Some(every) = every
                && every.is_finite()
            {
                lines.add("checkpoints", format!("every {} of {clock} time", show(every, TIME)));
            }
        }
        for note in &case.notes {
            lines.add("note", note.clone());
        }
        lines
    }

    pub fn lines(&self) -> &[(String, String)] {
        &self.0
    }

    fn add(&mut self, label: &str, text: String) {
        self.0.push((label.into(), text));
    }

    fn unsupported(&mut self, case: &Case) {
        let plate = Defect::of_plate(&case.unsupported, case.model.layers.parts.names());
        let Some(risk) = plate.risk else { return };
        self.add("unsupported", format!("{} risk", risk.name()));
        for place in plate.places.iter().take(MOST_PLACES) {
            let kind = place.kind.map_or("", Kind::name);
            let reach = place.reach.map_or(String::new(), |reach| format!(" of {}", show(two_digits(reach), LENGTH)));
            let at = show_point(place.at, 3);
            self.add("", format!("{:?}: {kind}{reach} at {at}", place.part.as_deref().unwrap_or_default()));
        }
    }

    fn body(&mut self, model: &Model) {
        let form = match model.coupling.form {
            _ if model.local.is_none() => "one level",
            Form::Conservative => "conservative coupling",
            Form::Flux => "flux coupling",
            Form::Monolithic => "one fitted mesh",
        };
        let kind = model.transient.as_ref().map_or("steady".into(), |_| {
            format!(
                "transient for {} from {}",
                show(model.layers.end, TIME),
                show(model.domain.initial_temperature, TEMPERATURE)
            )
        });
        self.add("problem", format!("{}D, {kind}, {form}", model.dimension));
        let mesh = model.domain.mesh.as_ref().map_or(String::new(), |mesh| format!("{}, ", mesh.display()));
        self.add("domain", format!("{mesh}{}", show_bounds(&model.domain.bounds, model.dimension)));
        if let Some(source) = &model.source {
            self.add("heat source", formula(source, POWER_DENSITY));
        }
    }

    fn material(&mut self, label: &str, material: &Material, is_transient: bool) {
        self.add(label, format!("{}, conductivity {}", material.name, property(&material.conductivity, CONDUCTIVITY)));
        if material.anisotropy != [1.0; 3] {
            self.add("", format!("times {} along x, y and z", material.anisotropy.map(rounded).join(", ")));
        }
        if is_transient {
            let density = property(&material.density, DENSITY);
            let heat = property(&material.specific_heat, SPECIFIC_HEAT);
            self.add("", format!("density {density}, specific heat {heat}"));
            let melting = material.melting.map_or("never melts".into(), |melting| {
                let [solidus, liquidus] = [melting.solidus, melting.liquidus].map(|at| show(at, TEMPERATURE));
                format!("melts from {solidus} to {liquidus} with {}", show(melting.latent_heat, LATENT_HEAT))
            });
            self.add("", melting);
        }
    }

    fn local(&mut self, local: &LocalSettings, model: &Model) {
        let placement = match local.placement {
            Placement::Automatic { .. } => "follows the beam in a size that suits the pool".into(),
            Placement::Sized(size) => format!("follows the beam, at least {}", show_point(size, model.dimension)),
            Placement::Fixed(bounds) => show_bounds(&bounds, model.dimension),
        };
        self.add("local box", format!("{placement}, cells up to {}", show(local.cell, LENGTH)));
        if let Some(material) = &local.material {
            self.material("local material", material, model.transient.is_some());
        }
    }

    fn parts(&mut self, parts: &[PlacedPart]) {
        for part in parts.iter().take(MOST_PARTS) {
            let mut text = format!("{:?} in {}", part.name, show_bounds(&part.bounds(), 3));
            let recipes = || part.recipes.iter().flatten();
            let power = span(recipes().map(|recipe| recipe.process.power), POWER);
            let speed = span(recipes().map(|recipe| recipe.process.speed), SPEED);
            let hatch = span(recipes().map(|recipe| recipe.hatching.distance), LENGTH);
            text += &format!(", at {power} and {speed} with a hatch of {hatch}");
            let mut strategies: Vec<String> = recipes().map(|recipe| strategy(recipe.strategy)).collect();
            strategies.dedup();
            text += &format!(" in {}", strategies.join(" or "));
            if let Some(laser) = part.only_laser().filter(|_| part.recipes.len() > 1) {
                text += &format!(", by laser {}", laser + 1);
            }
            self.add("part", text);
            if let Some(supports) = &part.shape.supports {
                let power = span(recipes().map(|recipe| recipe.supports.process.power), POWER);
                let speed = span(recipes().map(|recipe| recipe.supports.process.speed), SPEED);
                self.add("supports", format!("{supports}; at {power} and {speed}"));
            }
        }
        if parts.len() > MOST_PARTS {
            self.add("", format!("and {} more", parts.len() - MOST_PARTS));
        }
    }

    fn layers(&mut self, layers: &Layers) {
        let lit = show(layers.list.iter().map(|layer| layer.lit_time).sum(), TIME);
        self.add(
            "build",
            format!("{} layers, lit for {lit}. The lasers are described from a sample of them", layers.list.len()),
        );
        if layers.first_chosen > 0 {
            self.add("", format!("the first {} are built at the part level alone", layers.first_chosen));
        }
    }

    fn totals(&mut self, Case { model, build, .. }: &Case) {
        if let Some(time) = BuildTime::of_build(model, &model.layers) {
            let terms = time.terms().map(|(name, seconds)| format!("{} of {name}", show(seconds, TIME)));
            self.add("build time", format!("{}: {}", show(time.total, TIME), terms.join(", ")));
            if build.interlayer_limit.is_some() {
                self.add("", "and the waits for build.interlayer_limit, which a run finds".into());
            }
        }
        if let Some(metal) = Metal::of_plate(model) {
            let [parts, supports] = metal.texts().map(|texts| texts.join(" and "));
            let supports = if metal.support_volume > 0.0 { format!("{supports} in") } else { "no".into() };
            self.add("metal", format!("{parts} in parts, {supports} supports"));
        }
    }

    fn transient(&mut self, transient: &Transient, model: &Model, powder_depth: f64) {
        for (index, laser) in transient.lasers.iter().enumerate() {
            self.laser(
                &if transient.lasers.len() > 1 { format!("laser {}", index + 1) } else { "laser".into() },
                laser,
                model,
            );
        }
        match &transient.build {
            Some(build) => self.build(build, &model.layers, powder_depth),
            None if transient.lasers.is_empty() => {}
            None => self.add("powder", "none: a bare plate".into()),
        }
        self.add(
            "fields",
            transient.fields_every.map_or("never".into(), |every| format!("every {}", show(every, TIME))),
        );
    }

    fn laser(&mut self, label: &str, Laser { path, beam }: &Laser, model: &Model) {
        let Some(bounds) = path.lit_bounds() else { return self.add(label, "never on".into()) };
        let power = span(path.lit().map(|segment| segment.power), POWER);
        self.add(
            label,
            format!("{} in a path of {}, at {power}{}", exposure(path), show(path.duration(), TIME), speeds(path)),
        );
        self.add("", format!("within {}", show_bounds(&bounds, model.dimension)));
        self.add("", format!("D4σ {}", span(path.lit().map(|segment| beam.own_diameter_in(segment)), LENGTH)));
        match beam.source() {
            Source::Fixed(source) => self.fixed_source(source),
            Source::Adaptive(_) => self.adaptive_source(beam, path, model),
        }
    }

    fn fixed_source(&mut self, source: &FixedSource) {
        let depth = match (source.depth > 0.0, source.follows_pool) {
            (true, false) => format!("{} deep", show(source.depth, LENGTH)),
            (false, false) => "a surface flux".into(),
            (_, true) => format!("as deep as the pool and at least {}", show(source.depth, LENGTH)),
        };
        let growth =
            if matches!(source.absorption, Absorption::Kelly { .. }) { " with reflections at that depth" } else { "" };
        let diameter = show(source.diameter, LENGTH);
        let share = rounded(source.absorptivity(source.depth));
        let size = match source.spread {
            1.0 => "as wide as the beam".into(),
            spread => format!("scaled by a spread of {} to a heat source of {diameter}", rounded(spread)),
        };
        self.add("heat source", format!("fixed: {size}, {depth}, absorptivity {share}{growth}"));
    }

    /// What the source makes of the moves with the median, the least and the greatest dose.
    fn adaptive_source(&mut self, beam: &Beam, path: &ScanPath, model: &Model) {
        self.add("heat source", "adaptive: it follows the power, the speed and the metal. At the start:".into());
        if !beam.shape().is_gaussian() {
            self.add(
                "",
                format!("as intense at its peak as a Gaussian of {}", show(two_digits(beam.peak_diameter()), LENGTH)),
            );
        }
        let deposit = |segment: &Segment| {
            beam.deposit_at(path, segment.finish, Target::fresh(model.layer_under(segment.end[2]))).unwrap_or_default()
        };
        let mut moves: Vec<(Deposit, &Segment)> = path.lit().map(|segment| (deposit(segment), segment)).collect();
        moves.sort_by(|a, b| {
            (a.0.core.depth, a.1.power).partial_cmp(&(b.0.core.depth, b.1.power)).unwrap_or(Ordering::Equal)
        });
        let mut shown: Vec<String> = Vec::new();
        for (deposit, segment) in [moves.len() / 2, 0, moves.len() - 1].map(|index| moves[index]) {
            let motion = match segment.length() {
                0.0 => format!("for {}", show(segment.duration(), TIME)),
                _ => format!("at {}", show(segment.speed(), SPEED)),
            };
            let process = format!("{} {motion}", show(segment.power, POWER));
            if !shown.contains(&process) {
                self.add("", format!("{process}: {}", effect(&deposit)));
                shown.push(process);
            }
        }
    }

    fn build(&mut self, build: &Build, layers: &Layers, depth: f64) {
        let conductivity = property(&build.powder.conductivity, CONDUCTIVITY);
        self.add("powder", format!("first layer {} thick, conductivity {conductivity}", show(depth, LENGTH)));
        if let [_, .., last] = &layers.list[..] {
            let temperature = show(build.temperature, TEMPERATURE);
            let top = show(last.top, LENGTH);
            self.add("layers", format!("{} in all, spread at {temperature}, up to z = {top}", layers.list.len()));
        }
    }

    fn surfaces(&mut self, model: &Model) {
        for boundary in &model.boundaries {
            let text = match &boundary.condition {
                _ if boundary.is_symmetry => "a plane of symmetry".into(),
                Condition::Temperature(temperature) => format!("held at {}", formula(temperature, TEMPERATURE)),
                Condition::Flux { flux: None, losses: None } => "insulated".into(),
                Condition::Flux { flux, losses } => {
                    let gain = flux.iter().map(|flux| format!("gains {}", formula(flux, FLUX)));
                    gain.chain(losses.iter().map(loss)).collect::<Vec<_>>().join(", ")
                }
            };
            self.add(&format!("boundary {}", boundary.name), text);
        }
        if model.boundaries.is_empty() {
            self.add("boundaries", "insulated".into());
        }
    }
}

fn strategy(strategy: Strategy) -> String {
    match strategy {
        Strategy::Meander => "a meander".into(),
        Strategy::Stripes(size) => format!("stripes of {}", show(size, LENGTH)),
        Strategy::Islands(size) => format!("islands of {}", show(size, LENGTH)),
    }
}

fn effect(deposit: &Deposit) -> String {
    let mode = MODES.iter().find(|mode| deposit.opening <= mode.0).map_or("", |mode| mode.1);
    let [width, depth] = [2.0 * deposit.sheet.radius, deposit.extent()].map(|size| show(two_digits(size), LENGTH));
    format!("{mode} mode, absorptivity {:.2}, {width} across and {depth} deep", deposit.absorptivity)
}

/// The lit length and the number of spots.
fn exposure(path: &ScanPath) -> String {
    let length: f64 = path.lit().map(Segment::length).sum();
    let spots = match path.lit().filter(|segment| segment.length() == 0.0).count() {
        0 => return format!("{} lit", show(length, LENGTH)),
        1 => "1 spot".into(),
        count => format!("{count} spots"),
    };
    if length > 0.0 { format!("{} and {spots} lit", show(length, LENGTH)) } else { format!("{spots} lit") }
}

/// The speed of the lines and that from spot to spot, each after an "and".
fn speeds(path: &ScanPath) -> String {
    let speeds = path.lit().map(Segment::speed).filter(|speed| *speed > 0.0);
    let mut text = String::new();
    if speeds.clone().next().is_some() {
        text += &format!(" and {}", span(speeds, SPEED));
    }
    if let Some(speed) = path.spot_speed() {
        text += &format!(" and an effective speed of {} from spot to spot", show(speed, SPEED));
    }
    text
}

fn loss(losses: &Losses) -> String {
    let ways = [
        (losses.convection > 0.0).then(|| format!("convection of {}", show(losses.convection, TRANSFER))),
        (losses.emissivity > 0.0).then(|| format!("radiation with emissivity {}", rounded(losses.emissivity))),
        losses.evaporation.map(|_| "evaporation".into()),
    ];
    format!(
        "loses heat to {} by {}",
        show(losses.ambient, TEMPERATURE),
        ways.into_iter().flatten().collect::<Vec<_>>().join(", ")
    )
}

fn formula(expression: &Expression, quantity: Quantity) -> String {
    expression.as_constant().map_or(format!("an expression in {}", quantity.unit), |value| show(value, quantity))
}

fn property(table: &Table, quantity: Quantity) -> String {
    span(table.rows().iter().map(|row| row[1]), quantity)
}

fn span(values: impl Iterator<Item = f64>, quantity: Quantity) -> String {
    let (low, high) = values.fold((f64::INFINITY, 0.0), |(low, high), value| (value.min(low), value.max(high)));
    if show(low, quantity) == show(high, quantity) {
        show(high, quantity)
    } else {
        // The unit stands once, unless the two ends have different prefixes.
        let low = show(low, quantity);
        let high = show(high, quantity);
        let shared = high.split_once(' ').and_then(|(_, unit)| low.strip_suffix(unit)?.strip_suffix(' '));
        format!("{} to {high}", shared.unwrap_or(&low))
    }
}
