//! Every key that a case file may have, with one module for each table. `docs/case.md` says what they mean.

use super::key::range::{self, ANY, COORDINATE, DELAY, DURATION, FRACTION, KELVIN, NOT_NEGATIVE, POSITIVE};
use super::key::{Content, Key};
use crate::units::{self, LENGTH};

/// Declares a constant for each key of a table, and `KEYS`, the list of them all.
macro_rules! keys {
    ($($constant:ident = $key:expr;)*) => {
        $(pub const $constant: Key = $key;)*
        pub const KEYS: &[Key] = &[$($constant),*];
    };
}

/// The whole file.
pub const CASE: Key = Key::holding("", Content::Table(KEYS));

keys! {
    VERSION = Key::number("version", 1.0..=1e6);
    PRESET = Key::word("preset");
    ACCURACY = Key::word("accuracy").also(&["quality", "resolution"]);
    DOMAIN = Key::holding("domain", Content::Table(domain::KEYS));
    LOCAL = Key::holding("local", Content::Table(local::KEYS));
    MATERIAL = Key::holding("material", Content::Table(material::KEYS));
    REGION = Key::holding("region", Content::Named(material::KEYS)).geometry();
    POWDER = Key::holding("powder", Content::Table(powder::KEYS));
    PLATE = Key::holding("plate", Content::Table(plate::KEYS)).also(&["substrate"]);
    PART = Key::holding("part", Content::List(part::KEYS)).geometry();
    BUILD = Key::holding("build", Content::Table(build::KEYS)).geometry();
    LASER = Key::holding("laser", Content::List(laser::KEYS)).also(&["beam"]);
    BOUNDARY = Key::holding("boundary", Content::Named(boundary::KEYS));
    TIME = Key::holding("time", Content::Table(time::KEYS));
    COUPLING = Key::holding("coupling", Content::Table(coupling::KEYS));
    PROBE = Key::holding("probe", Content::List(probe::KEYS)).geometry();
    OUTPUT = Key::holding("output", Content::Table(output::KEYS));
    DEFECTS = Key::holding("defects", Content::Table(defects::KEYS));
    DISTORTION = Key::holding("distortion", Content::Table(distortion::KEYS)).geometry();
    OPTIMIZE = Key::holding("optimize", Content::Table(optimize::KEYS)).also(&["optimise"]).geometry();
    CHECKPOINT = Key::holding("checkpoint", Content::Table(checkpoint::KEYS)).geometry();
}

/// Keys that a case may still have, by their tables. Nothing reads them.
pub const RETIRED: [[Key; 2]; 1] = [[LOCAL, local::NESTED]];

/// The corners of the domain and of a fixed local box.
pub const MIN: Key = Key::measure("min", LENGTH, COORDINATE).geometry();
pub const MAX: Key = Key::measure("max", LENGTH, COORDINATE).geometry();

pub mod domain {
    use super::*;

    keys! {
        MIN = super::MIN;
        MAX = super::MAX;
        MESH = Key::word("mesh").geometry();
        MARGIN = Key::measure("margin", LENGTH, range::SIZE).geometry();
        CELL = Key::measure("cell", LENGTH, range::SIZE);
        ELEMENT = Key::word("element");
        DEGREE = Key::number("degree", 1.0..=2.0);
        INITIAL_TEMPERATURE = Key::measure("initial_temperature", units::TEMPERATURE, KELVIN);
        SOURCE = Key::measure("source", units::POWER_DENSITY, ANY).geometry();
    }
}

pub mod local {
    use super::*;

    keys! {
        CELL = Key::measure("cell", LENGTH, range::SIZE);
        SIZE = Key::measure("size", LENGTH, range::SIZE).geometry();
        SCALE = Key::number("scale", 0.1..=100.0);
        MIN = super::MIN;
        MAX = super::MAX;
        NESTED = Key::word("nested");
        STEPPING = Key::word("stepping");
        STEP = Key::measure("step", units::TIME, DURATION).also(&["dt"]);
        MATERIAL = super::MATERIAL;
    }
}

pub mod material {
    use super::*;

    keys! {
        NAME = Key::word("name").also(&["alloy"]).heat_source();
        FILE = Key::word("file");
        SOURCE = Key::word("source");
        DENSITY = Key::measure("density", units::DENSITY, POSITIVE).also(&["rho"]);
        SPECIFIC_HEAT = Key::measure("specific_heat", units::SPECIFIC_HEAT, POSITIVE).also(&["cp", "heat_capacity"]);
        CONDUCTIVITY = Key::measure("conductivity", units::CONDUCTIVITY, POSITIVE).also(&["k"]);
        ANISOTROPY = Key::number("anisotropy", 1e-4..=1e4).fixed_source();
        LIQUID_CONDUCTIVITY_FACTOR = Key::number("liquid_conductivity_factor", POSITIVE).fixed_source();
        SOLIDUS = Key::measure("solidus", units::TEMPERATURE, 1.0..=1e6);
        LIQUIDUS = Key::measure("liquidus", units::TEMPERATURE, 1.0..=1e6);
        LATENT_HEAT = Key::measure("latent_heat", units::LATENT_HEAT, NOT_NEGATIVE);
        BOILING_POINT = Key::measure("boiling_point", units::TEMPERATURE, 1.0..=1e6);
        EVAPORATION_HEAT = Key::measure("evaporation_heat", units::LATENT_HEAT, 1.0..=1e8);
        MOLAR_MASS = Key::measure("molar_mass", units::MOLAR_MASS, 1e-3..=1.0);
        EMISSIVITY = Key::number("emissivity", FRACTION);
        ABSORPTIVITY = Key::number("absorptivity", FRACTION).also(&["efficiency", "absorption"]);
        POWDER_CONDUCTIVITY = Key::measure("powder_conductivity", units::CONDUCTIVITY, POSITIVE);
        HEAT_BUILD_UP = Key::measure("heat_build_up", units::TEMPERATURE, 1.0..=1e6);
        HEAT_BUILD_UP_SOURCE = Key::word("heat_build_up_source");
        ELASTIC_MODULUS = Key::measure("elastic_modulus", units::STRESS, 1e7..=2e12).also(&["youngs_modulus", "modulus"]);
        POISSON_RATIO = Key::number("poisson_ratio", 0.0..=0.45).also(&["poisson", "nu"]);
        THERMAL_EXPANSION = Key::measure("thermal_expansion", units::EXPANSION, 1e-8..=1e-3).also(&["cte", "alpha"]);
        YIELD_STRESS = Key::measure("yield_stress", units::STRESS, 1e5..=1e11).also(&["yield_strength"]);
        HARDENING = Key::measure("hardening", units::STRESS, 0.0..=1e12);
        ELONGATION = Key::number("elongation", 1e-3..=1.0);
        HEAT_SOURCE = Key::holding("heat_source", Content::Table(heat_source::KEYS));
    }
}

/// What was fitted for an alloy, and goes to each laser that does not set it.
pub mod heat_source {
    use super::*;

    keys! {
        PRESET = super::PRESET;
        MELT_ABSORPTIVITY = laser::MELT_ABSORPTIVITY;
        POWDER_REFLECTIONS = laser::POWDER_REFLECTIONS;
        KEYHOLE_ABSORPTIVITY = laser::KEYHOLE_ABSORPTIVITY;
        TRAPPING_DOSE = laser::TRAPPING_DOSE;
        TRAPPING_EXPONENT = laser::TRAPPING_EXPONENT;
        KEYHOLE_ONSET = laser::KEYHOLE_ONSET;
        KEYHOLE_DEPTH = laser::KEYHOLE_DEPTH;
        CORE_WIDTH = laser::CORE_WIDTH;
        FLOW_SPREAD = laser::FLOW_SPREAD;
        SHEET_WEIGHT = laser::SHEET_WEIGHT;
        PREHEAT_EXPONENT = laser::PREHEAT_EXPONENT;
        PREHEAT_SCALE = laser::PREHEAT_SCALE;
        PIERCED_LAYER = laser::PIERCED_LAYER;
        LAYER_TOLL = laser::LAYER_TOLL;
        POWDER_GATHERING = laser::POWDER_GATHERING;
    }
}

pub mod powder {
    use super::*;

    keys! {
        THICKNESS = Key::measure("thickness", LENGTH, 0.0..=1.0).usually(0.0..=5e-3);
        CONDUCTIVITY = material::CONDUCTIVITY;
        PACKING = Key::number("packing", 0.05..=1.0);
        TEMPERATURE = Key::measure("temperature", units::TEMPERATURE, KELVIN).geometry();
    }
}

pub mod plate {
    use super::*;

    keys! {
        MATERIAL = super::MATERIAL;
    }
}

pub mod part {
    use super::*;

    /// Those that take the place of a laser's.
    pub const OF_SCAN: &[Key] =
        &[POWER, SPEED, HATCH, STRATEGY, FIELD_SIZE, BEAM_OFFSET, CONTOUR, DOWN_SKIN, UP_SKIN, SUPPORT_SCAN];

    keys! {
        FILE = Key::word("file").also(&["path", "stl"]);
        NAME = Key::word("name").also(&["label"]);
        COPIES = Key::number("copies", 1.0..=1e6).also(&["count", "quantity", "array", "grid"]);
        PITCH = Key::measure("pitch", LENGTH, 1e-6..=1e3).usually(1e-4..=1.0).also(&["spacing"]);
        LASER = Key::number("laser", 1.0..=1e6);
        POWER = laser::POWER;
        SPEED = laser::SPEED;
        HATCH = laser::HATCH;
        STRATEGY = laser::STRATEGY;
        FIELD_SIZE = laser::FIELD_SIZE;
        BEAM_OFFSET = laser::BEAM_OFFSET;
        CONTOUR = laser::CONTOUR;
        DOWN_SKIN = laser::DOWN_SKIN;
        UP_SKIN = laser::UP_SKIN;
        SUPPORT_SCAN = laser::SUPPORT_SCAN;
        UNIT = Key::measure("unit", LENGTH, POSITIVE).also(&["units", "scale"]);
        ROTATE = Key::measure("rotate", units::ANGLE, -1e3..=1e3).also(&["rotation"]);
        AT = Key::measure("at", LENGTH, -1e3..=1e3).also(&["position"]);
        LIFT = Key::measure("lift", LENGTH, 0.0..=1.0).usually(0.0..=0.1);
        SUPPORTS = Key::word("supports");
        SUPPORT_DENSITY = Key::number("support_density", 0.01..=1.0);
        SUPPORT_ANGLE = Key::measure("support_angle", units::ANGLE, 0.01..=std::f64::consts::FRAC_PI_2);
    }
}

pub mod build {
    use super::*;

    keys! {
        RESOLVE = Key::number("resolve", 1.0..=1e7);
        VECTORS = Key::word("vectors");
        CELL = Key::measure("cell", LENGTH, range::SIZE);
        INTERLAYER_LIMIT = Key::measure("interlayer_limit", units::TEMPERATURE, KELVIN);
        MIN_LAYER_TIME = Key::measure("min_layer_time", units::TIME, DELAY).also(&["least_layer_time", "layer_time"]);
        ON_PLATE = Key::word("on_plate");
    }
}

pub mod laser {
    use super::*;

    keys! {
        PATH = Key::word("path").also(&["file"]).geometry();
        FORMAT = Key::word("format").geometry();
        SCANNER = Key::word("scanner").geometry();
        LENGTH_UNIT = Key::measure("length_unit", LENGTH, POSITIVE).geometry();
        SPEED_UNIT = Key::measure("speed_unit", units::SPEED, POSITIVE).geometry();
        TRACK = Key::measure("track", LENGTH, COORDINATE);
        RASTER = Key::measure("raster", LENGTH, COORDINATE).geometry();
        HEIGHT = Key::measure("height", LENGTH, COORDINATE).geometry();
        POWER = Key::measure("power", units::POWER, 1e-12..=1e12);
        SPEED = Key::measure("speed", units::SPEED, 1e-9..=1e4).also(&["velocity"]);
        JUMP_SPEED = Key::measure("jump_speed", units::SPEED, 1e-9..=1e30).geometry();
        TURN_DELAY = Key::measure("turn_delay", units::TIME, DELAY).geometry();
        LAYER_DELAY = Key::measure("layer_delay", units::TIME, DELAY).geometry();
        HATCH = Key::measure("hatch", LENGTH, 1e-9..=2.0).usually(1e-6..=0.02).geometry();
        ANGLE = Key::measure("angle", units::ANGLE, ANY).geometry();
        ROTATION = Key::measure("rotation", units::ANGLE, ANY).geometry();
        ONE_WAY = Key::word("one_way").geometry();
        LAYERS = Key::number("layers", 1.0..=1e7).geometry();
        TIME_RANGE = Key::measure("time_range", units::TIME, ANY).geometry();
        WOBBLE = Key::word("wobble").geometry();

        STRATEGY = Key::word("strategy").geometry();
        FIELD_SIZE = Key::measure("field_size", LENGTH, 1e-6..=2.0).usually(1e-4..=0.5).geometry();
        BEAM_OFFSET = Key::measure("beam_offset", LENGTH, 0.0..=1.0).usually(0.0..=5e-3).geometry();
        CONTOUR = Key::holding("contour", Content::Table(contour::KEYS)).geometry();
        DOWN_SKIN = Key::holding("down_skin", Content::Table(skin::KEYS)).geometry();
        UP_SKIN = Key::holding("up_skin", Content::Table(skin::KEYS)).geometry();
        SUPPORT_SCAN = Key::holding("support_scan", Content::Table(support_scan::KEYS)).geometry();

        DIAMETER = Key::measure("diameter", LENGTH, 1e-7..=2.0).usually(5e-6..=0.02).also(&["radius", "spot_size"]);
        RAYLEIGH_LENGTH = Key::measure("rayleigh_length", LENGTH, 1e-6..=10.0).usually(1e-4..=0.2).geometry();
        SOURCE = Key::word("source").heat_source();
        MELT_ABSORPTIVITY = Key::number("melt_absorptivity", FRACTION).heat_source();
        POWDER_REFLECTIONS = Key::number("powder_reflections", 1.0..=20.0).heat_source();
        KEYHOLE_ABSORPTIVITY = Key::number("keyhole_absorptivity", FRACTION).heat_source();
        TRAPPING_DOSE = Key::number("trapping_dose", 0.01..=100.0).heat_source();
        TRAPPING_EXPONENT = Key::number("trapping_exponent", 0.0..=3.0).heat_source();
        KEYHOLE_ONSET = Key::number("keyhole_onset", 0.01..=100.0).heat_source();
        KEYHOLE_DEPTH = Key::number("keyhole_depth", 0.0..=10.0).heat_source();
        CORE_WIDTH = Key::number("core_width", 0.2..=5.0).heat_source();
        FLOW_SPREAD = Key::number("flow_spread", 0.0..=10.0).heat_source();
        SHEET_WEIGHT = Key::number("sheet_weight", 0.01..=100.0).heat_source();
        PREHEAT_EXPONENT = Key::number("preheat_exponent", 0.0..=3.0).heat_source();
        PREHEAT_SCALE = Key::number("preheat_scale", 0.01..=100.0).heat_source();
        PIERCED_LAYER = Key::measure("pierced_layer", LENGTH, 1e-6..=0.02).heat_source();
        LAYER_TOLL = Key::number("layer_toll", 0.0..=10.0).heat_source();
        POWDER_GATHERING = Key::number("powder_gathering", 0.0..=10.0).heat_source();

        ABSORPTIVITY = material::ABSORPTIVITY.fixed_source();
        CAVITY = Key::word("cavity").fixed_source();
        SHALLOW_ABSORPTIVITY = Key::number("shallow_absorptivity", FRACTION).fixed_source();
        SPEED_EXPONENT = Key::number("speed_exponent", -5.0..=5.0).fixed_source();
        SPREAD = Key::number("spread", 0.1..=10.0).fixed_source();
        DEPTH = Key::measure("depth", LENGTH, 0.0..=2.0).usually(0.0..=0.02).fixed_source();
        KEYHOLE_ENERGY = Key::measure("keyhole_energy", units::ENERGY_DENSITY, POSITIVE).fixed_source();
        KEYHOLE_EXPONENT = Key::number("keyhole_exponent", 0.0..=10.0).fixed_source();
        FOLLOWS_POOL = Key::word("follows_pool").fixed_source();

        SHAPE = Key::word("shape").heat_source();
        FRONT = Key::number("front", ANY).heat_source();
        REAR = Key::number("rear", ANY).heat_source();
        FRONT_SHARE = Key::number("front_share", FRACTION).heat_source();
        ORDER = Key::number("order", ANY).heat_source();
        TAPER = Key::number("taper", ANY).fixed_source();
        PROFILE = Key::word("profile");
        DECAY = Key::word("decay").fixed_source();
        SLOPE = Key::number("slope", ANY).fixed_source();
        INTERCEPT = Key::number("intercept", ANY).fixed_source();
        RINGS = Key::holding("rings", Content::List(ring::KEYS));
        FITTED = Key::holding("fitted", Content::Table(fitted::KEYS));
    }
}

pub mod contour {
    use super::*;

    keys! {
        POWER = laser::POWER;
        SPEED = laser::SPEED;
        DIAMETER = laser::DIAMETER;
        COUNT = Key::number("count", 0.0..=100.0);
        SPACING = Key::measure("spacing", LENGTH, 0.0..=1.0).usually(0.0..=5e-3);
        FIRST = Key::word("first");
    }
}

pub mod skin {
    use super::*;

    keys! {
        POWER = laser::POWER;
        SPEED = laser::SPEED;
        DIAMETER = laser::DIAMETER;
        HATCH = laser::HATCH;
        LAYERS = Key::number("layers", 1.0..=100.0);
    }
}

pub mod support_scan {
    use super::*;

    keys! {
        POWER = laser::POWER;
        SPEED = laser::SPEED;
        DIAMETER = laser::DIAMETER;
        HATCH = laser::HATCH;
        STRATEGY = laser::STRATEGY;
        FIELD_SIZE = laser::FIELD_SIZE;
    }
}

pub mod ring {
    use super::*;

    keys! {
        RADIUS = Key::measure("radius", LENGTH, 0.0..=1.0);
        WIDTH = Key::measure("width", LENGTH, 1e-9..=1.0);
        SHARE = Key::number("share", ANY);
    }
}

pub mod fitted {
    use super::*;

    keys! {
        POWER = Key::measure("power", units::POWER, NOT_NEGATIVE);
        SPEED = Key::measure("speed", units::SPEED, NOT_NEGATIVE).also(laser::SPEED.synonyms);
        DIAMETER = Key::measure("diameter", LENGTH, NOT_NEGATIVE).also(laser::DIAMETER.synonyms);
    }
}

pub mod boundary {
    use super::*;

    keys! {
        TEMPERATURE = Key::measure("temperature", units::TEMPERATURE, ANY);
        FLUX = Key::measure("flux", units::FLUX, ANY);
        CONVECTION = Key::measure("convection", units::TRANSFER, NOT_NEGATIVE).also(&["h"]);
        RADIATION = Key::word("radiation");
        EMISSIVITY = material::EMISSIVITY;
        EVAPORATION = Key::word("evaporation");
        AMBIENT = Key::measure("ambient", units::TEMPERATURE, KELVIN);
        SYMMETRY = Key::word("symmetry");
    }
}

pub mod time {
    use super::*;

    keys! {
        END = Key::measure("end", units::TIME, DURATION).geometry();
        STEP = local::STEP;
    }
}

pub mod coupling {
    use super::*;

    keys! {
        FORM = Key::word("form");
        METHOD = Key::word("method");
        RELAXATION = Key::number("relaxation", 1e-12..=1e6).also(&["theta"]);
        TOLERANCE = Key::number("tolerance", 1e-16..=1.0);
        MAX_ITERATIONS = Key::number("max_iterations", 1.0..=1e7);
        PENALTY = Key::measure("penalty", units::TRANSFER, POSITIVE);
        EXTENSION = Key::measure("extension", units::CONDUCTIVITY, POSITIVE);
        FEEDBACK = Key::word("feedback");
    }
}

pub mod probe {
    use super::*;

    keys! {
        NAME = Key::word("name");
        AT = Key::measure("at", LENGTH, COORDINATE).also(&["position"]);
    }
}

pub mod output {
    use super::*;

    keys! {
        FIELDS_EVERY = Key::measure("fields_every", units::TIME, DURATION);
        SECTIONS = Key::word("sections").geometry();
    }
}

pub mod distortion {
    use super::*;

    keys! {
        ANALYSE = Key::word("analyse").also(&["analyze", "enabled"]);
        CELL = Key::measure("cell", LENGTH, 1e-7..=0.1);
        PLATE = Key::word("plate");
        STRAIN = Key::number("strain", -0.1..=0.1).also(&["inherent_strain"]);
        SCALE = Key::number("scale", 0.1..=10.0);
        RELIEF = Key::number("relief", FRACTION).also(&["stress_relief"]);
        CUT = Key::holding("cut", Content::Table(cut::KEYS)).also(&["kerf"]);
        GAUGE = Key::holding("gauge", Content::List(probe::KEYS));
    }
}

pub mod cut {
    use super::*;

    keys! {
        MIN = super::MIN;
        MAX = super::MAX;
    }
}

pub mod optimize {
    use super::*;

    keys! {
        HOLD = Key::word("hold");
        DEPTH = Key::measure("depth", LENGTH, range::SIZE).usually(5e-6..=0.02);
        WIDTH = Key::measure("width", LENGTH, range::SIZE).usually(5e-6..=0.02);
        MIN_POWER = Key::measure("min_power", units::POWER, 1e-3..=1e9);
        MAX_POWER = Key::measure("max_power", units::POWER, 1e-3..=1e9);
        POWER_STEP = Key::measure("power_step", units::POWER, 1e-3..=1e9);
        MIN_LENGTH = Key::measure("min_length", LENGTH, range::SIZE).usually(1e-5..=1e6);
        MAX_WAIT = Key::measure("max_wait", units::TIME, DELAY).usually(0.0..=10.0);
        FORMAT = Key::word("format");
    }
}

pub mod defects {
    use super::*;

    keys! {
        OVERHANG_ANGLE = Key::measure("overhang_angle", units::ANGLE, 0.01..=std::f64::consts::FRAC_PI_2);
        OVERHANG_LENGTH = Key::measure("overhang_length", LENGTH, 1e-5..=0.05);
        BRIDGE_LENGTH = Key::measure("bridge_length", LENGTH, 1e-5..=0.05);
        WIDEST_HATCH = Key::measure("widest_hatch", LENGTH, range::SIZE);
        EDGE = Key::measure("edge", LENGTH, 0.0..=1e6);
        OVERHEATING = Key::measure("overheating", units::TEMPERATURE, POSITIVE);
        HEAT_BUILD_UP = material::HEAT_BUILD_UP;
        DROSS = Key::measure("dross", LENGTH, 1e-6..=0.05);
        ACCUMULATION = Key::number("accumulation", POSITIVE);
        MERGED_TRACKS = Key::number("merged_tracks", 1.0..=1e6);
        BALLING_NUMBER = Key::number("balling_number", POSITIVE);
        KEYHOLE_NUMBER = Key::number("keyhole_number", POSITIVE);
        KEYHOLE_ASPECT = Key::number("keyhole_aspect", POSITIVE);
        PORE_NUMBER = Key::number("pore_number", 0.01..=100.0);
        POOL_SCALE = Key::number("pool_scale", 0.1..=10.0);
        POOL_SCATTER = Key::number("pool_scatter", 0.0..=5.0);
        KEYHOLE_POROSITY = Key::number("keyhole_porosity", 0.0..=1.0);
        BALLING_POROSITY = Key::number("balling_porosity", 0.0..=1.0);
        BASE_POROSITY = Key::number("base_porosity", 0.0..=1.0);
    }
}

pub mod checkpoint {
    use super::*;

    keys! {
        EVERY = Key::measure("every", units::TIME, DURATION);
        WALL_EVERY = Key::measure("wall_every", units::TIME, DURATION);
    }
}
