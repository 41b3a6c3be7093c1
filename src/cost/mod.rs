//! The cost model: counts of [`Work`] times one list of [`Prices`].
//!
//! It chooses the global cell, the [`Teams`] and their layout, and makes the [`Forecast`]. The prices are stored, so every machine
//! chooses the same; only a forecast's time is scaled to this one. Nothing here is collective.

mod forecast;
mod prices;
mod teams;
mod timing;
mod work;

pub use forecast::{BuildWork, DistortionWork, Forecast, PartWork, StretchWork, VectorWork};
pub use prices::{CATCH_UP_UPDATES, COOLING_UPDATES, Prices, SORTING_UPDATES};
pub use teams::{TeamRequest, Teams};
pub use work::Work;
