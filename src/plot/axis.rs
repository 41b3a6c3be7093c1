//! Axes: their ranges, ticks and units, and numbers as people read them.

use crate::units::celsius;

/// The relative tolerance within which values are drawn as one.
pub(super) const SAME_VALUE: f64 = 1e-9;
/// The range around constant data, as a share of its value to each side.
const CONSTANT_RANGE: f64 = 0.05;
/// A logarithmic axis of fewer decades than this gets even ticks, since too few of 1, 2 and 5 would fall on it.
const FEWEST_DECADES: f64 = 0.8;
/// The greatest ratio of the step asked for to the round one: about √2, halfway from 1 to 2.
const STEP_LENIENCY: f64 = 1.4;
/// How far beyond an end a tick is still shown, in steps.
const TICK_SLACK: f64 = 1e-6;
/// The least value that three digits round to 1.
const ROUNDS_TO_ONE: f64 = 0.9995;

/// What is measured along an axis or a colour bar.
#[derive(Clone, Debug)]
pub struct PlotAxis {
    name: String,
    unit: String,
    /// Is taken off each value that is shown.
    offset: f64,
    prefixed: bool,
    logarithmic: bool,
    from_zero: bool,
    range: Option<[f64; 2]>,
}

impl PlotAxis {
    /// Values are shown as they are given. `unit` is empty for a pure number.
    pub fn new(name: &str, unit: &str) -> Self {
        Self {
            name: name.into(),
            unit: unit.into(),
            offset: 0.0,
            prefixed: false,
            logarithmic: false,
            from_zero: false,
            range: None,
        }
    }

    /// Values are given in `unit` and shown with the prefix that suits them, such as µm for m.
    pub fn metric(name: &str, unit: &str) -> Self {
        Self { prefixed: true, ..Self::new(name, unit) }
    }

    /// Values are given in kelvin, and shown in °C.
    pub fn temperature(name: &str) -> Self {
        Self { offset: -celsius(0.0), ..Self::new(name, "°C") }
    }

    /// Values that are not positive are left out.
    pub fn log(self) -> Self {
        Self { logarithmic: true, ..self }
    }

    pub fn with_zero(self) -> Self {
        Self { from_zero: true, ..self }
    }

    /// Fixes the ends, which otherwise come from the data.
    pub fn range(self, low: f64, high: f64) -> Self {
        Self { range: Some([low, high]), ..self }
    }

    /// The scale that holds the values, with the share `margin` of their span added at each end.
    pub(super) fn fit(&self, values: impl Iterator<Item = f64>, margin: f64) -> Scale {
        let mut scale = Scale { axis: self.clone(), low: f64::INFINITY, high: f64::NEG_INFINITY };
        let values: Vec<f64> = match self.range {
            Some(ends) => ends.to_vec(),
            None => values.chain(self.from_zero.then_some(0.0)).collect(),
        };
        let warped: Vec<f64> =
            values.iter().map(|&value| scale.warp(value)).filter(|value| value.is_finite()).collect();
        let low = warped.iter().copied().reduce(f64::min).unwrap_or(0.0);
        let high = warped.iter().copied().reduce(f64::max).unwrap_or(1.0);
        let pad = if high - low <= SAME_VALUE * high.abs() {
            if high == 0.0 || self.logarithmic { 1.0 } else { CONSTANT_RANGE * high.abs() }
        } else if self.range.is_some() {
            0.0
        } else {
            margin * (high - low)
        };
        scale.low = if self.from_zero && low == 0.0 { low } else { low - pad };
        scale.high = high + pad;
        scale
    }
}

/// An axis with its ends, which are decimal logarithms on a logarithmic axis.
#[derive(Clone, Debug)]
pub(super) struct Scale {
    axis: PlotAxis,
    low: f64,
    high: f64,
}

impl Scale {
    fn warp(&self, value: f64) -> f64 {
        if self.axis.logarithmic { value.log10() } else { value - self.axis.offset }
    }

    /// 0 at the low end and 1 at the high end; not finite for a value that cannot be shown.
    pub fn share(&self, value: f64) -> f64 {
        (self.warp(value) - self.low) / self.span()
    }

    pub fn span(&self) -> f64 {
        self.high - self.low
    }

    /// Grows about the middle to at least `span`.
    pub fn widen(&mut self, span: f64) {
        let pad = (span - self.span()).max(0.0) / 2.0;
        self.low -= pad;
        self.high += pad;
    }

    /// The size of the largest value, which decides the prefix of the unit.
    pub fn magnitude(&self) -> f64 {
        if self.axis.logarithmic { 10f64.powf(self.high) } else { self.low.abs().max(self.high.abs()) }
    }

    /// The title with its unit, and about `count` ticks as their shares of the axis and their labels.
    pub fn labels(&self, count: f64, magnitude: f64) -> (String, Vec<(f64, String)>) {
        let (factor, prefix) = if self.axis.prefixed { prefix(magnitude, &self.axis.unit) } else { (1.0, "") };
        let PlotAxis { name, unit, .. } = &self.axis;
        let title = if unit.is_empty() { name.clone() } else { format!("{name} ({prefix}{unit})") };
        let ticks = self.ticks(count.max(2.0)).into_iter();
        (title, ticks.map(|value| (self.share(value + self.axis.offset), rounded(value / factor, 10))).collect())
    }

    fn ticks(&self, count: f64) -> Vec<f64> {
        if !self.axis.logarithmic {
            return even_ticks(self.low, self.high, count);
        }
        if self.span() < FEWEST_DECADES {
            return even_ticks(10f64.powf(self.low), 10f64.powf(self.high), count);
        }
        let multiples: &[f64] = if self.span() * 2.5 < count || self.span() < 2.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let stride = (self.span() / count).ceil() as i32;
        (self.low.floor() as i32..=self.high.ceil() as i32)
            .filter(|decade| decade % stride == 0)
            .flat_map(|decade| multiples.iter().map(move |multiple| multiple * 10f64.powi(decade)))
            .filter(|&value| (-SAME_VALUE..=1.0 + SAME_VALUE).contains(&self.share(value)))
            .collect()
    }

    /// A value with this axis's unit.
    pub fn describe(&self, value: f64) -> String {
        let unit = &self.axis.unit;
        if self.axis.prefixed {
            quantity(value, unit)
        } else {
            format!("{} {unit}", number(value - self.axis.offset)).trim_end().to_owned()
        }
    }
}

/// Multiples of 1, 2 or 5 times a power of ten.
fn even_ticks(low: f64, high: f64, count: f64) -> Vec<f64> {
    let rough = (high - low) / count;
    if !rough.is_normal() {
        return Vec::new();
    }
    let decade = 10f64.powf(rough.log10().floor());
    let step = decade
        * [1.0, 2.0, 5.0].into_iter().find(|multiple| multiple * decade * STEP_LENIENCY >= rough).unwrap_or(10.0);
    ((low / step - TICK_SLACK).ceil() as i64..=(high / step + TICK_SLACK).floor() as i64)
        .map(|index| index as f64 * step)
        .collect()
}

/// The size and the symbol of the prefix for a value in `unit`.
fn prefix(magnitude: f64, unit: &str) -> (f64, &'static str) {
    const PREFIXES: [(f64, &str); 7] =
        [(1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n")];
    let fits = |&(factor, _): &(f64, &str)| magnitude >= factor * ROUNDS_TO_ONE && (unit != "s" || factor <= 1.0);
    PREFIXES.into_iter().find(fits).unwrap_or((1.0, ""))
}

/// At most `digits` significant digits, though never fewer than those before the point, and no trailing zeros.
fn rounded(value: f64, digits: i32) -> String {
    if value == 0.0 {
        return "0".into();
    }
    if !value.is_finite() {
        return value.to_string();
    }
    let short: f64 = format!("{value:.*e}", digits as usize - 1).parse().unwrap_or(value);
    let text = match short.abs() {
        size if !(1e-3..1e6).contains(&size) => format!("{short:e}"),
        size if size >= 10f64.powi(digits) => format!("{value:.0}"),
        _ => short.to_string(),
    };
    text.replace('-', "−")
}

/// A number to three significant digits.
pub fn number(value: f64) -> String {
    rounded(value, 3)
}

/// A value in `unit` with the prefix that suits it, as in `83.7 µm`.
pub fn quantity(value: f64, unit: &str) -> String {
    let (factor, prefix) = prefix(value.abs(), unit);
    format!("{} {prefix}{unit}", number(value / factor))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: PlotAxis, values: &[f64]) -> (String, Vec<String>) {
        let scale = axis.fit(values.iter().copied(), 0.0);
        let (title, ticks) = scale.labels(5.0, scale.magnitude());
        (title, ticks.into_iter().map(|(_, label)| label).collect())
    }

    #[test]
    fn ticks_are_round_and_the_unit_suits_them() {
        let (title, ticks) = labels(PlotAxis::metric("x", "m"), &[-1.1e-4, 3.2e-4]);
        assert_eq!(title, "x (µm)");
        assert_eq!(ticks, ["−100", "0", "100", "200", "300"]);
    }

    #[test]
    fn kelvins_get_round_ticks_in_celsius() {
        let scale = PlotAxis::temperature("T").fit([273.15, 673.15].into_iter(), 0.0);
        let (title, ticks) = scale.labels(4.0, scale.magnitude());
        assert!(title == "T (°C)" && ticks[1].1 == "100" && (ticks[1].0 - 0.25).abs() < 1e-12, "{ticks:?}");
    }

    #[test]
    fn a_logarithmic_axis_skips_what_it_cannot_show() {
        let (_, ticks) = labels(PlotAxis::new("r", "").log(), &[0.0, -1.0, f64::NAN, 1e-8, 1.0]);
        assert_eq!(ticks, ["1e−8", "1e−6", "1e−4", "0.01", "1"]);
    }

    #[test]
    fn no_data_and_constant_data_still_give_ticks() {
        for values in [&[][..], &[0.0], &[300.0, 300.0], &[f64::INFINITY]] {
            assert!(labels(PlotAxis::new("T", "K"), values).1.len() >= 2);
        }
    }

    #[test]
    fn quantities_read_well() {
        assert_eq!(quantity(83.66e-6, "m"), "83.7 µm");
        assert_eq!(quantity(0.99999e-3, "s"), "1 ms");
        assert_eq!(quantity(7200.0, "s"), "7200 s");
        assert_eq!(quantity(0.0, "J"), "0 J");
        assert_eq!(number(2914.4), "2914");
    }
}
