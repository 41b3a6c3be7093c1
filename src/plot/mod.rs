//! Charts as SVG text that stands alone or inside an HTML page.

mod axis;
mod bars;
mod chart;
mod colour;
mod raster;
mod series;
mod svg;
mod view;

pub use axis::{PlotAxis, number, quantity};
pub use bars::bars;
pub use chart::{Plot, Stroke};
pub use colour::ColourBar;
pub use raster::Raster;
pub use view::{Drawn, View};
