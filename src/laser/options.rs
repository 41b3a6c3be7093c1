//! What a scan file or a pattern leaves to the user. Messages name each option by its key in a case file.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};
use crate::text::excerpt;

/// In radians. Beyond it, rounding would turn the lines of late layers.
const MAX_ANGLE: f64 = 1e6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Six columns in metres and watts, also read by Finch.
    AdditiveFoam,
    /// Six columns in millimetres and multiples of a nominal power.
    Thesis,
    AdamantineSegment,
    AdamantineEventSeries,
    /// The toolpaths of JAX-AM and GAMMA: an event series in millimetres whose rows end their moves.
    Crs,
    /// The Common Layer Interface, text or binary.
    Cli,
    GCode,
    /// The OpenVectorFormat of RWTH Aachen.
    Ovf,
    /// America Makes' XML for one layer, or a `.scn` archive of such.
    Oasis,
    /// An archive of CLI files, with a power and a speed for each.
    Ilt,
    /// NIST's table with a row for every 10 µs.
    Xypt,
}

impl Format {
    pub const NAMES: [(&'static str, Self); 11] = [
        ("additivefoam", Self::AdditiveFoam),
        ("3dthesis", Self::Thesis),
        ("adamantine-segment", Self::AdamantineSegment),
        ("adamantine-event-series", Self::AdamantineEventSeries),
        ("crs", Self::Crs),
        ("cli", Self::Cli),
        ("gcode", Self::GCode),
        ("ovf", Self::Ovf),
        ("oasis", Self::Oasis),
        ("ilt", Self::Ilt),
        ("xypt", Self::Xypt),
    ];

    /// Whether it holds layers of vectors, with no time between the layers.
    pub fn is_drawn(self) -> bool {
        matches!(self, Self::Cli | Self::Ovf | Self::Oasis | Self::Ilt)
    }

    /// Whether its rows are `time x y z power`.
    pub fn is_series(self) -> bool {
        matches!(self, Self::AdamantineEventSeries | Self::Crs)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named = Self::NAMES.iter().find(|(_, format)| format == self);
        formatter.write_str(named.map_or("", |(name, _)| name))
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let typed = text.trim().to_lowercase().replace(['_', ' '], "-");
        let aliases =
            [("finch", Self::AdditiveFoam), ("g-code", Self::GCode), ("go-melt", Self::GCode), ("jax-am", Self::Crs)];
        let found = Self::NAMES.into_iter().chain(aliases).find(|(name, _)| *name == typed);
        found.map(|(_, format)| format).ok_or_else(|| {
            let names = Self::NAMES.map(|(name, _)| name).join(", ");
            Error::input(format!("{} is not a scan format; choose one of {names}", excerpt(text)))
        })
    }
}

/// Parallel lines that fill an outline.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hatching {
    /// `hatch`: the distance between lines.
    pub distance: f64,
    /// `angle`: of the first layer's lines, in radians counter-clockwise from x.
    pub angle: f64,
    /// `rotation`: radians added for each further layer.
    pub rotation: f64,
    /// `one_way`: all lines run the same way instead of back and forth.
    pub one_way: bool,
}

impl Hatching {
    /// In a layer that is counted from 1.
    pub fn angle_in(&self, layer: usize) -> f64 {
        self.angle + (layer - 1) as f64 * self.rotation
    }
}

/// In seconds: a turn with skywriting whose times a file leaves to the machine. An EOS M270 takes 0.48 ms (Heigel, Lane and Levine,
/// doi:10.1007/s40192-020-00170-8).
pub const SKYWRITING_TURN: f64 = 5e-4;
/// The cosine of 1°, under which any true corner is.
pub const ANY_CORNER: f64 = 0.99985;

/// How the beam gets to a vector, as far as a file says.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Jump {
    pub speed: Option<f64>,
    /// Seconds besides the way.
    pub delay: Option<f64>,
    /// With skywriting, a corner whose cosine is under this takes the delay too.
    pub skywriting: Option<f64>,
}

/// How long a machine takes between vectors and between layers, as the keys of a laser give it, in SI units.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Timing {
    /// With none, jumps take no time.
    pub jump_speed: Option<f64>,
    pub turn_delay: f64,
    pub layer_delay: f64,
}

/// In SI units. An option that can have no effect on the file or the pattern is refused.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ScanOptions {
    /// Detected if `None`.
    pub format: Option<Format>,
    /// Metres per unit of a table's coordinates, in place of what the header or the format says.
    pub length_unit: Option<f64>,
    /// Metres per second per unit of a table's speeds.
    pub speed_unit: Option<f64>,
    /// The power that a multiplier of 1 stands for, and that of a file without powers. A file in watts is scaled
    /// so that this is its greatest power.
    pub power: Option<f64>,
    /// Of lit moves in all but tables, in place of any in the file.
    pub speed: Option<f64>,
    /// Of unlit moves there. By default they take what the file says, or no time.
    pub jump_speed: Option<f64>,
    /// Wait after each jump in patterns and drawn formats, in place of any in the file.
    pub turn_delay: Option<f64>,
    /// The one laser to follow in a file that has several, as the file calls it.
    pub scanner: Option<String>,
    /// The options of those who follow the file's other lasers. They decide how long this one waits for them.
    pub peers: Vec<ScanOptions>,
    /// Moves the layers of a machine's file so that the top of the first lies here.
    pub height: Option<f64>,
    /// Wait added before each new layer, in every format.
    pub layer_delay: Option<f64>,
    /// The times that hold where neither these options nor the file give any. A table has all of its own, and G-code its jumps.
    pub usual: Timing,
    /// Of a raster, and of CLI layers that hold only outlines.
    pub hatching: Option<Hatching>,
    /// The first and the last layer to keep, counted from 1. The clock starts when the beam comes on in the first.
    pub layers: Option<[usize; 2]>,
    /// `time_range`: the interval to keep, on the clock of the chosen layers. Its start becomes time zero.
    pub time_range: Option<[f64; 2]>,
    /// Take 1 W and 1 m/s where a power or a speed is missing: good enough to describe a file, not to run it.
    pub stand_ins: bool,
    /// Let a long path keep most of its moves on disk. Only its layers can then be had whole, one at a time.
    pub spools: bool,
}

impl ScanOptions {
    /// The options that time one layer of one of the file's lasers.
    pub(super) fn pace_of(&self, laser: &str) -> Self {
        let follows = |options: &&Self| options.scanner.as_deref() == Some(laser);
        let follower = [self].into_iter().chain(&self.peers).find(follows);
        let Self { speed, jump_speed, turn_delay, .. } = *follower.unwrap_or(self);
        // A laser that no one follows keeps the file's speeds.
        let speed = speed.filter(|_| follower.is_some() || self.scanner.is_none());
        Self { speed, jump_speed, turn_delay, usual: self.usual, stand_ins: true, ..Self::default() }
    }

    /// Refuses values that make no sense, and options that `format` has no use for. `None` is a pattern.
    pub(super) fn check(&self, format: Option<Format>) -> Result<()> {
        let is_drawn = format.is_none_or(Format::is_drawn);
        let is_table = !is_drawn && format != Some(Format::GCode);
        let has_speeds = is_table && !format.is_some_and(|format| format.is_series() || format == Format::Xypt);
        let has_outlines = matches!(format, None | Some(Format::Cli));
        let is_machine_file = format.is_some_and(Format::is_drawn);
        let positive = f64::MIN_POSITIVE;
        for (key, value, least, applies) in [
            ("length_unit", self.length_unit, positive, is_table),
            ("speed_unit", self.speed_unit, positive, has_speeds),
            ("power", self.power, positive, true),
            ("speed", self.speed, positive, !is_table),
            ("jump_speed", self.jump_speed, positive, !is_table),
            ("turn_delay", self.turn_delay, 0.0, is_drawn),
            ("layer_delay", self.layer_delay, 0.0, true),
            ("hatch", self.hatching.map(|hatching| hatching.distance), positive, has_outlines),
            ("height", self.height.map(f64::abs), 0.0, is_machine_file),
            ("scanner", self.scanner.as_ref().and(Some(0.0)), 0.0, is_machine_file),
        ] {
            let Some(value) = value else { continue };
            if !applies {
                let subject = format.map_or("a pattern".into(), |format| format!("a file in the {format} format"));
                return Err(Error::input(format!("`{key}` has no effect on {subject}; remove it")));
            }
            if !(value >= least && value.is_finite()) {
                let rule = if least > 0.0 { "be positive" } else { "not be negative" };
                return Err(Error::input(format!("`{key}` is {value}; it must {rule}")));
            }
        }
        if self
            .hatching
            .is_some_and(|hatching| !(hatching.angle.abs() < MAX_ANGLE && hatching.rotation.abs() < MAX_ANGLE))
        {
            return Err(Error::input("`angle` and `rotation` must be angles of ordinary size"));
        }
        if self.layers.is_some_and(|[first, last]| first == 0 || last < first) {
            return Err(Error::input("`layers` are counted from 1, and the first must not come after the last"));
        }
        if self.time_range.is_some_and(|[from, to]| !(from >= 0.0 && to > from)) {
            return Err(Error::input("`time_range` must start at zero or later, and end after its start"));
        }
        Ok(())
    }
}
