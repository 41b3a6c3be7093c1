//! Perceptually uniform colour scales, and colours for telling series apart.

use super::axis::PlotAxis;

/// Okabe and Ito's palette, which readers with any kind of colour vision can tell apart, less its yellow.
pub const SERIES: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#1f2933"];

/// From the foot to the top of each grade: green to blue for a low risk, yellow to orange for a medium one, and red for a high one.
const GRADES: [[[f64; 3]; 2]; 3] = [
    [[190.0, 232.0, 200.0], [38.0, 122.0, 184.0]],
    [[255.0, 222.0, 89.0], [245.0, 150.0, 20.0]],
    [[226.0, 42.0, 42.0], [112.0, 12.0, 28.0]],
];
/// A share that passes a limit by no more than this lies on it.
const ON_LIMIT: f64 = 1e-6;

/// What the colours of a heat map or a path stand for.
#[derive(Clone, Debug)]
pub struct ColourBar {
    pub(super) axis: PlotAxis,
    palette: Palette,
}

#[derive(Clone, Copy, Debug)]
enum Palette {
    Even(colorous::Gradient),
    /// With the shares of the bar at which the risk becomes medium, and high.
    Graded([f64; 2]),
}

impl ColourBar {
    /// From black through red to pale yellow, for the temperatures of a pool.
    pub fn inferno(axis: PlotAxis) -> Self {
        Self { axis, palette: Palette::Even(colorous::INFERNO) }
    }

    /// From violet through green to yellow, for what has no limit.
    pub fn viridis(axis: PlotAxis) -> Self {
        Self { axis, palette: Palette::Even(colorous::VIRIDIS) }
    }

    /// The colour jumps at the medium and at the high limit. The axis must have a range.
    pub fn graded(axis: PlotAxis, limits: [f64; 2]) -> Self {
        let scale = axis.fit(std::iter::empty(), 0.0);
        Self { axis, palette: Palette::Graded(limits.map(|limit| scale.share(limit))) }
    }

    /// The colour at a share of the bar's length; transparent if that is not a number.
    pub fn rgba(&self, share: f64) -> [u8; 4] {
        if share.is_nan() {
            return [0; 4];
        }
        let share = share.clamp(0.0, 1.0);
        let [red, green, blue] = match self.palette {
            Palette::Even(gradient) => gradient.eval_continuous(share).into_array(),
            Palette::Graded([medium, high]) => {
                let grade = usize::from(share > medium + ON_LIMIT) + usize::from(share > high + ON_LIMIT);
                let ends = [0.0, medium, high, 1.0];
                let along = ((share - ends[grade]) / (ends[grade + 1] - ends[grade])).min(1.0);
                let [foot, top] = GRADES[grade];
                [0, 1, 2].map(|channel| (foot[channel] + along * (top[channel] - foot[channel])) as u8)
            }
        };
        [red, green, blue, u8::MAX]
    }
}
