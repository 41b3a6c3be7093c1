//! Numbers with units, such as `"10 um"` or `"25 W/(m K)"`, converted to SI and back to readable text.
//!
//! In a file that Excel has saved in Windows-1252, `µ` and `°` arrive as U+FFFD, so that is among their spellings. After a metre
//! it may be `²` or `³` too, and the quantity's dimension tells which.

use crate::error::{Error, LOST_LETTER, Result};
use crate::expression::leading_number;

/// Powers of the metre, kilogram, second, kelvin, mole and radian.
type Dimension = [i32; 6];

/// What a number measures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quantity {
    pub name: &'static str,
    /// Its SI unit.
    pub unit: &'static str,
    /// A value as one would write it, for messages.
    pub example: &'static str,
}

const fn quantity(name: &'static str, unit: &'static str, example: &'static str) -> Quantity {
    Quantity { name, unit, example }
}

pub const NUMBER: Quantity = quantity("a plain number", "", "0.3");
pub const LENGTH: Quantity = quantity("a length", "m", "\"10 um\"");
pub const TIME: Quantity = quantity("a time", "s", "\"2 ms\"");
pub const SPEED: Quantity = quantity("a speed", "m/s", "\"800 mm/s\"");
pub const ANGLE: Quantity = quantity("an angle", "rad", "\"67 deg\"");
pub const TEMPERATURE: Quantity = quantity("a temperature", "K", "\"25 degC\"");
pub const POWER: Quantity = quantity("a power", "W", "\"195 W\"");
pub const FLUX: Quantity = quantity("a heat flux", "W/m^2", "\"40 kW/m^2\"");
pub const POWER_DENSITY: Quantity = quantity("a power per volume", "W/m^3", "\"1 W/mm^3\"");
pub const ENERGY_DENSITY: Quantity = quantity("an energy per volume", "J/m^3", "\"35 J/mm^3\"");
pub const DENSITY: Quantity = quantity("a density", "kg/m^3", "\"7.9 g/cm^3\"");
pub const SPECIFIC_HEAT: Quantity = quantity("a specific heat", "J/(kg K)", "\"750 J/(kg K)\"");
pub const CONDUCTIVITY: Quantity = quantity("a conductivity", "W/(m K)", "\"25 W/(m K)\"");
pub const LATENT_HEAT: Quantity = quantity("an energy per mass", "J/kg", "\"270 kJ/kg\"");
pub const TRANSFER: Quantity = quantity("a heat transfer coefficient", "W/(m^2 K)", "\"10 W/(m^2 K)\"");
pub const STRESS: Quantity = quantity("a stress", "Pa", "\"800 MPa\"");
pub const EXPANSION: Quantity = quantity("a thermal expansion", "K^-1", "\"13 um/(m K)\"");
pub const MOLAR_MASS: Quantity = quantity("a molar mass", "kg/mol", "\"56 g/mol\"");

const METRE: Dimension = [1, 0, 0, 0, 0, 0];
const KILOGRAM: Dimension = [0, 1, 0, 0, 0, 0];
const SECOND: Dimension = [0, 0, 1, 0, 0, 0];
const KELVIN: Dimension = [0, 0, 0, 1, 0, 0];
const RADIAN: Dimension = [0, 0, 0, 0, 0, 1];
const JOULE: Dimension = [2, 1, -2, 0, 0, 0];
const PASCAL: Dimension = [-1, 1, -2, 0, 0, 0];
const WATT: Dimension = [2, 1, -3, 0, 0, 0];

/// In SI a value is `(value + offset) · factor · 10^decade`. The decade is kept apart so that `"10 um"` is exactly
/// `1e-5`.
#[derive(Clone, Copy, Debug)]
pub struct Unit {
    dimension: Dimension,
    decade: i32,
    factor: f64,
    offset: f64,
}

const fn decimal(dimension: Dimension, decade: i32) -> Unit {
    Unit { dimension, decade, factor: 1.0, offset: 0.0 }
}

const fn multiple(dimension: Dimension, factor: f64) -> Unit {
    Unit { factor, ..decimal(dimension, 0) }
}

const CELSIUS: Unit = Unit { offset: 273.15, ..decimal(KELVIN, 0) };
const FAHRENHEIT: Unit = Unit { offset: 459.67, ..multiple(KELVIN, 5.0 / 9.0) };
/// What may stand before a scale of temperature. Longer words come first.
const DEGREE_SIGNS: [&str; 9] = ["degrees", "degree", "deg", "grad", "°", "º", "˚", "\u{fffd}", "o"];

const UNITS: &[(&[&str], Unit)] = &[
    (&["m", "metre", "metres", "meter", "meters"], decimal(METRE, 0)),
    (&["cm", "centimetre", "centimetres", "centimeter", "centimeters"], decimal(METRE, -2)),
    (&["mm", "millimetre", "millimetres", "millimeter", "millimeters"], decimal(METRE, -3)),
    (
        &[
            "um",
            "µm",
            "μm",
            "Μm",
            "\u{fffd}m",
            "micron",
            "microns",
            "micrometre",
            "micrometres",
            "micrometer",
            "micrometers",
        ],
        decimal(METRE, -6),
    ),
    (&["nm"], decimal(METRE, -9)),
    (&["in", "inch", "inches"], multiple(METRE, 0.0254)),
    (&["ft"], multiple(METRE, 0.3048)),
    (&["cc"], decimal([3, 0, 0, 0, 0, 0], -6)),
    (&["s", "sec", "second", "seconds"], decimal(SECOND, 0)),
    (&["ms"], decimal(SECOND, -3)),
    (&["us", "µs", "μs", "Μs", "\u{fffd}s"], decimal(SECOND, -6)),
    (&["ns"], decimal(SECOND, -9)),
    (&["min"], multiple(SECOND, 60.0)),
    (&["h", "hr"], multiple(SECOND, 3600.0)),
    (&["kg"], decimal(KILOGRAM, 0)),
    (&["g"], decimal(KILOGRAM, -3)),
    (&["lb"], multiple(KILOGRAM, 0.45359237)),
    (&["K", "\u{212a}", "kelvin"], decimal(KELVIN, 0)),
    (&["C", "℃", "celsius", "centigrade"], CELSIUS),
    (&["℉", "fahrenheit"], FAHRENHEIT),
    (&["J"], decimal(JOULE, 0)),
    (&["kJ"], decimal(JOULE, 3)),
    (&["MJ"], decimal(JOULE, 6)),
    (&["cal"], multiple(JOULE, 4.184)),
    (&["Btu"], multiple(JOULE, 1055.05585262)),
    (&["W", "watt", "watts"], decimal(WATT, 0)),
    (&["kW"], decimal(WATT, 3)),
    (&["MW"], decimal(WATT, 6)),
    (&["Pa"], decimal(PASCAL, 0)),
    (&["MPa"], decimal(PASCAL, 6)),
    (&["GPa"], decimal(PASCAL, 9)),
    (&["ksi"], multiple(PASCAL, 6.894757e6)),
    (&["mol"], decimal([0, 0, 0, 0, 1, 0], 0)),
    (&["rad"], decimal(RADIAN, 0)),
    (&["deg", "°", "\u{fffd}", "degrees"], multiple(RADIAN, std::f64::consts::PI / 180.0)),
    (&["%"], decimal([0; 6], -2)),
];

/// Most characters in a unit.
const MAX_LENGTH: usize = 64;
/// The least number that is 1 in four digits.
const ROUNDS_TO_ONE: f64 = 0.99995;
/// In metres: what rounding leaves of a zero.
const NO_LENGTH: f64 = 1e-15;

impl Unit {
    /// Reads the unit of `quantity`. Everything after the first slash divides, as in `W/m K`. No text means SI.
    pub fn parse(text: &str, quantity: Quantity) -> Result<Self> {
        let expected = Self::product(quantity.unit)?;
        if text.trim().is_empty() {
            return Ok(expected);
        }
        for power in ["m²", "m³"] {
            if text.contains("m\u{fffd}")
                && let Ok(unit) = Self::parse(&text.replace("m\u{fffd}", power), quantity)
            {
                return Ok(unit);
            }
        }
        let hint = |cause: String| Error::input(format!("{cause}; write {} like {}", quantity.name, quantity.example));
        let unit = Self::product(text).map_err(|error| hint(error.to_string()))?;
        if unit.dimension != expected.dimension {
            return Err(hint(format!("\"{}\" is the wrong kind of unit", text.trim())));
        }
        Ok(if quantity == TEMPERATURE { unit } else { Self { offset: 0.0, ..unit } })
    }

    pub fn to_si(self, value: f64) -> f64 {
        let shifted = (value + self.offset) * self.factor;
        format!("{shifted}e{}", self.decade).parse().unwrap_or(shifted)
    }

    fn product(text: &str) -> Result<Self> {
        if text.len() > MAX_LENGTH {
            return Err(Error::input("the unit is too long"));
        }
        let text = text.replace("**", "^");
        let mut product = decimal([0; 6], 0);
        for (index, part) in text.split('/').enumerate() {
            let mut rest = part;
            loop {
                rest = rest.trim_start_matches(|c: char| c.is_whitespace() || "()（）*·⋅∙•×.-".contains(c));
                if rest.is_empty() {
                    break;
                }
                let (unit, after) = Self::symbol(rest)?;
                let (power, after) = power(after)?;
                product = product.times(unit, if index == 0 { power } else { -power });
                rest = after;
            }
        }
        Ok(product)
    }

    /// The unit that `text` starts with, and the rest. A kelvin may be joined on, as in `W/mK`.
    fn symbol(text: &str) -> Result<(Self, &str)> {
        if let Some(found) = Self::degrees(text) {
            return Ok(found);
        }
        let end = text.find(|c: char| !is_unit_letter(c)).unwrap_or(text.len());
        let find = |word: &str| Some((Self::named(word)?, &text[word.len()..]));
        let word = &text[..end];
        let shortened = ["K", "k", "°C", "ºC", "℃", "°F", "°K", "degC", "\u{fffd}C", "\u{fffd}F", "\u{fffd}K"]
            .iter()
            .filter_map(|kelvin| word.strip_suffix(kelvin));
        std::iter::once(word)
            .chain(shortened)
            .find_map(find)
            .ok_or_else(|| Error::input(format!("\"{}\" is not a known unit", if end == 0 { text } else { word })))
    }

    /// The same for a scale of temperature after a degree sign, as in `°C`, `Deg. F` and `degrees Celsius`.
    fn degrees(text: &str) -> Option<(Self, &str)> {
        let is_sign = |sign: &&str| text.get(..sign.len()).is_some_and(|start| start.eq_ignore_ascii_case(sign));
        let sign = DEGREE_SIGNS.into_iter().find(is_sign)?;
        let scale = text[sign.len()..].trim_start_matches(|c: char| c.is_whitespace() || "._-".contains(c));
        let (word, rest) = scale.split_at(scale.find(|c: char| !is_unit_letter(c)).unwrap_or(scale.len()));
        // Without the sign, F may be any index, as in `T_f`.
        let unit = if word.eq_ignore_ascii_case("F") { FAHRENHEIT } else { Self::named(word)? };
        (unit.dimension == KELVIN).then_some((unit, rest))
    }

    fn named(word: &str) -> Option<Self> {
        // In `mW` and `mJ` the case of the prefix is worth nine decades.
        let matches = |name: &&str| if name.starts_with('M') { *name == word } else { name.eq_ignore_ascii_case(word) };
        UNITS.iter().find(|(names, _)| names.iter().any(matches)).map(|(_, unit)| *unit)
    }

    fn times(self, other: Self, power: i32) -> Self {
        Self {
            dimension: std::array::from_fn(|base| self.dimension[base] + power * other.dimension[base]),
            decade: self.decade + power * other.decade,
            factor: self.factor * other.factor.powi(power),
            offset: self.offset + other.offset,
        }
    }
}

fn is_unit_letter(letter: char) -> bool {
    letter.is_alphabetic() || "°˚℃℉%\u{fffd}".contains(letter)
}

/// Whether the text is a unit of any quantity, or empty.
pub fn is_unit(text: &str) -> bool {
    Unit::product(text).is_ok()
}

/// The exponent that `text` starts with, as in `^2`, `2`, `-1` or `²`, and the rest. It is 1 if there is none.
fn power(text: &str) -> Result<(i32, &str)> {
    let unmarked = text.strip_prefix('^').unwrap_or(text);
    let unsigned = unmarked.strip_prefix(['-', '⁻', '−']).unwrap_or(unmarked);
    let mut characters = unsigned.chars();
    let digit = characters.next().and_then(|next| ["1¹", "2²", "3³"].iter().position(|forms| forms.contains(next)));
    match digit {
        Some(index) if unsigned.len() < unmarked.len() => Ok((-(index as i32 + 1), characters.as_str())),
        Some(index) => Ok((index as i32 + 1, characters.as_str())),
        None if unmarked.len() < text.len() => Err(Error::input("a unit's exponent must be 1, 2 or 3, with any sign")),
        None => Ok((1, text)),
    }
}

/// Reads a number with an optional unit, and returns it in SI.
pub fn parse(text: &str, quantity: Quantity) -> Result<f64> {
    let (value, unit) = split(text)?.ok_or_else(|| {
        Error::input(format!(
            "\"{text}\" does not start with a number; write {} like {}",
            quantity.name, quantity.example
        ))
    })?;
    // With a no-break space, `80µm` would be larger than any machine.
    let is_micrometres = unit == "\u{fffd}m" && value.abs() > 1.0;
    if !is_micrometres && unit.strip_prefix(LOST_LETTER).is_some_and(|rest| rest.starts_with(['m', 's', 'M', 'S'])) {
        return Err(Error::input(format!("\"{text}\" may have a µ or a no-break space after its number")));
    }
    let value = Unit::parse(&unit, quantity)?.to_si(value);
    if value.is_finite() { Ok(value) } else { Err(Error::input(format!("\"{text}\" is too large"))) }
}

/// Whether the text is a number followed by nothing or by what can only be meant as a unit.
pub fn is_measurement(text: &str) -> bool {
    let may_be_unit = |rest: &str| rest.chars().next().is_none_or(is_unit_letter);
    split(text).map_or(true, |parts| parts.is_some_and(|(_, rest)| may_be_unit(rest.trim_start())))
}

/// The signed number at the start of the text, with a decimal point or comma, and the rest.
fn split(text: &str) -> Result<Option<(f64, String)>> {
    let text = text.trim();
    let negative = text.strip_prefix(['-', '−']);
    let mut unsigned = negative.or(text.strip_prefix('+')).unwrap_or(text).to_string();
    let whole = unsigned.bytes().take_while(u8::is_ascii_digit).count();
    if let Some(fraction) = unsigned[whole..].strip_prefix(',') {
        if (1..=3).contains(&whole)
            && !unsigned.starts_with('0')
            && fraction.bytes().take_while(u8::is_ascii_digit).count() == 3
        {
            let cause = "could mark decimals or thousands; write a point, or no mark";
            return Err(Error::input(format!("the comma in \"{text}\" {cause}")));
        }
        unsigned.replace_range(whole..=whole, ".");
    }
    Ok(leading_number(&unsigned).map(|(value, rest)| (if negative.is_some() { -value } else { value }, rest.into())))
}

pub fn two_digits(value: f64) -> f64 {
    format!("{value:.1e}").parse().unwrap_or(value)
}

/// The value rounded to four significant digits, without trailing zeros.
pub fn rounded(value: f64) -> String {
    let value: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if value == 0.0 || (1e-4..1e6).contains(&value.abs()) { format!("{}", value + 0.0) } else { format!("{value:e}") }
}

/// A number with a unit of any kind but an energy per volume, which stored jobs have as it was typed.
pub fn in_si(text: &str) -> Option<f64> {
    let mechanical = [NUMBER, LENGTH, TIME, SPEED, ANGLE, DENSITY, MOLAR_MASS, EXPANSION];
    let thermal = [TEMPERATURE, POWER, FLUX, POWER_DENSITY, SPECIFIC_HEAT, CONDUCTIVITY, LATENT_HEAT, TRANSFER];
    let stress = ["Pa", "ksi"].iter().any(|unit| text.trim_end().ends_with(unit)).then_some(STRESS);
    mechanical.into_iter().chain(thermal).chain(stress).find_map(|quantity| parse(text, quantity).ok())
}

pub fn celsius(kelvin: f64) -> f64 {
    kelvin - CELSIUS.offset
}

/// A value in SI, written in the unit that suits its size.
pub fn show(value: f64, quantity: Quantity) -> String {
    let ladder: &[(f64, &str)] = match quantity.unit {
        "K" if value.abs() < 1000.0 => return format!("{} K", (100.0 * value).round() / 100.0 + 0.0),
        "m" if value.abs() < NO_LENGTH => return "0 m".into(),
        "m" => &[(1.0, "m"), (1e-3, "mm"), (1e-6, "um")],
        "s" => &[(3600.0, "h"), (1.0, "s"), (1e-3, "ms"), (1e-6, "us")],
        _ => &[],
    };
    let smallest = if value == 0.0 { None } else { ladder.last() };
    let fitting = ladder.iter().find(|(size, _)| value.abs() >= ROUNDS_TO_ONE * size).or(smallest);
    let (size, unit) = fitting.copied().unwrap_or((1.0, quantity.unit));
    format!("{} {unit}", rounded(value / size)).trim_end().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimal_prefixes_are_exact() {
        for (text, metres) in [
            ("10 um", 1e-5),
            ("-0.64mm", -0.00064),
            ("1,5 MM", 0.0015),
            ("3e1 µm", 3e-5),
            (&"4 µm".to_uppercase(), 4e-6),
            ("2", 2.0),
        ] {
            assert_eq!(parse(text, LENGTH), Ok(metres), "{text}");
        }
    }

    #[test]
    fn reads_units_as_people_write_them() {
        let expected = [
            ("800 mm/s", SPEED, 0.8),
            ("6000 mm/min", SPEED, 0.1),
            ("25 degC", TEMPERATURE, 298.15),
            ("−40 °F", TEMPERATURE, 233.15),
            ("25 Deg C", TEMPERATURE, 298.15),
            ("25 DEG. C", TEMPERATURE, 298.15),
            ("25 degrees Celsius", TEMPERATURE, 298.15),
            ("25 oC", TEMPERATURE, 298.15),
            ("25 ˚ c", TEMPERATURE, 298.15),
            ("212 deg F", TEMPERATURE, 373.15),
            ("300 °K", TEMPERATURE, 300.0),
            ("300 Kelvin", TEMPERATURE, 300.0),
            ("25 W/m Deg C", CONDUCTIVITY, 25.0),
            ("1 Btu/lb°F", SPECIFIC_HEAT, 4186.8),
            ("0.05 cal/(cm s degC)", CONDUCTIVITY, 20.92),
            ("7.9 g/cc", DENSITY, 7900.0),
            ("7.9 g/cm³", DENSITY, 7900.0),
            ("0.75 kJ/kg°C", SPECIFIC_HEAT, 750.0),
            ("25 W/mK", CONDUCTIVITY, 25.0),
            ("25 W/m-K", CONDUCTIVITY, 25.0),
            ("25 W m-1 K^-1", CONDUCTIVITY, 25.0),
            ("0.025 W/(mm·K)", CONDUCTIVITY, 25.0),
            ("10 W/m2K", TRANSFER, 10.0),
            ("35 %", NUMBER, 0.35),
            ("180°", ANGLE, std::f64::consts::PI),
        ];
        for (text, quantity, value) in expected {
            assert!((parse(text, quantity).unwrap() / value - 1.0).abs() < 1e-14, "{text}");
        }
    }

    #[test]
    fn refuses_what_is_wrong_or_ambiguous() {
        let expected = [
            ("10 ms", LENGTH, "wrong kind of unit; write a length like \"10 um\""),
            ("10 furlong", LENGTH, "\"furlong\" is not a known unit"),
            ("5 mW", POWER, "not a known unit"),
            ("1,200 mm/s", SPEED, "decimals or thousands"),
            ("1 200 mm/s", SPEED, "not a known unit"),
            ("fast", SPEED, "does not start with a number"),
            ("1e999 m", LENGTH, "too large"),
        ];
        for (text, quantity, part) in expected {
            let message = parse(text, quantity).unwrap_err().to_string();
            assert!(message.contains(part), "{message}");
        }
    }

    #[test]
    fn shows_values_in_a_fitting_unit() {
        assert_eq!(
            [0.0, 8.37e-5, -0.00064, 0.0032, 2.0].map(|v| show(v, LENGTH)),
            ["0 m", "83.7 um", "-640 um", "3.2 mm", "2 m"]
        );
        assert_eq!(show(1.23456e8, NUMBER), "1.235e8");
    }
}
