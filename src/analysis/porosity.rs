//! The porosity to expect of a setting, and its margin to lack of fusion. `run`, `sweep` and `calibrate` all take them from here.
//!
//! Pools are half ellipses of width W and depth D, a hatch h apart, in layers of thickness t. At the depth z they miss the share
//!
//! ```text
//! m(z) = max(0, 1 − (W / h) √(1 − z² / D²))
//! ```
//!
//! of the plane. Real pools scatter, and differ from the simulated ones, so the sizes are W exp(σ_W ξ) and D exp(σ_D ξ) with a
//! standard normal ξ. The next layer is rotated and scatters on its own, and closes what it reaches. With the pore number Po and the
//! balling number Ba, each over its limit:
//!
//! ```text
//! unfused = (1 / t) ∫₀ᵗ E[m(z)] E[m(z + t)] dz,    keyhole = p_k s(Po),    balling = p_b s(Ba),    s(x) = x⁴ / (x⁴ + x_h⁴)
//! ```
//!
//! `scripts/validation/verdicts.py` measures the scatter of repeated tracks, and fits a factor on it, x_h and p_k = p_b to coupons.

use serde::Serialize;

use super::section::TrackPool;
use super::stability::{Numbers, ScanSetting};

/// The standard deviations of ln W and ln D over repeated single tracks.
const WIDTH_SCATTER: f64 = 0.11;
const DEPTH_SCATTER: f64 = 0.21;
/// σ_W and σ_D are this many times those, since a build also has spatter and uneven powder.
const BUILD_SCATTER: f64 = 2.6;
/// p_k and p_b, and x_h.
const UNSTABLE_POROSITY: f64 = 0.021;
const HALF_POROUS: f64 = 1.0;
/// Above this, nearly all lone tracks ball.
const BALLING_NUMBER: f64 = 11.0;
/// A part is dense with less than the first share of pores, and porous with more than the second.
pub const DENSE: f64 = 0.01;
pub const POROUS: f64 = 0.02;
/// The midpoint rule takes `DEPTHS` values of z, and `SIZES` values of ξ within ± `WIDEST_DEVIATION`.
const DEPTHS: usize = 8;
const SIZES: usize = 32;
const WIDEST_DEVIATION: f64 = 4.0;
/// The margin of a pool that would have to be twice as large, or more.
const LEAST_MARGIN: f64 = -1.0;

/// `meltlens calibrate` fits all but the limit on Ba to a machine's coupons.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PoreModel {
    /// The share of pores that no setting removes: gas from the powder, and the bias of the measurement.
    pub base_porosity: f64,
    /// Factors on W and D, and on σ_W and σ_D.
    pub pool_scale: f64,
    pub pool_scatter: f64,
    /// The limits on Po and Ba.
    pub pore_number: f64,
    pub balling_number: f64,
    /// p_k and p_b.
    pub keyhole_porosity: f64,
    pub balling_porosity: f64,
}

impl Default for PoreModel {
    fn default() -> Self {
        Self {
            base_porosity: 0.0,
            pool_scale: 1.0,
            pool_scatter: 1.0,
            pore_number: 1.0,
            balling_number: BALLING_NUMBER,
            keyhole_porosity: UNSTABLE_POROSITY,
            balling_porosity: UNSTABLE_POROSITY,
        }
    }
}

/// Shares of the volume, by their cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Porosity {
    pub lack_of_fusion: f64,
    pub keyhole: f64,
    pub balling: f64,
    pub base: f64,
}

impl Porosity {
    /// What the setting adds to the base.
    pub fn added(self) -> f64 {
        self.lack_of_fusion + self.keyhole + self.balling
    }

    pub fn total(self) -> f64 {
        (self.added() + self.base).min(1.0)
    }
}

impl PoreModel {
    pub fn porosity(&self, setting: ScanSetting, pool: TrackPool, numbers: &Numbers) -> Porosity {
        let pools = self.scattered(pool);
        let missed = |z: f64| missed(&pools, setting.hatch, z);
        let depths = (0..DEPTHS).map(|index| (index as f64 + 0.5) / DEPTHS as f64 * setting.layer);
        Porosity {
            lack_of_fusion: depths.map(|z| missed(z) * missed(z + setting.layer)).sum::<f64>() / DEPTHS as f64,
            keyhole: if numbers.boils {
                self.keyhole_porosity * instability(numbers.pore / self.pore_number)
            } else {
                0.0
            },
            balling: self.balling_porosity * instability(numbers.balling / self.balling_number),
            base: self.base_porosity,
        }
    }

    /// The share by which a pool may shrink before its own layer keeps unmelted powder; negative if it does already. Half ellipses
    /// cover a layer while (h/W)² + (t/D)² ≤ 1. A keyhole's pool is narrowest at the top, where it must still span the hatch.
    pub fn fusion_margin(&self, setting: ScanSetting, pool: TrackPool) -> f64 {
        if pool.width <= 0.0 || pool.depth <= 0.0 {
            return LEAST_MARGIN;
        }
        let at_bottom = (setting.hatch / pool.width).hypot(setting.layer / pool.depth);
        let at_top = if setting.hatch > 0.0 { setting.hatch / pool.top_width } else { 0.0 };
        (1.0 - at_bottom.max(at_top) / self.pool_scale).max(LEAST_MARGIN)
    }

    fn scattered(&self, pool: TrackPool) -> [RealPool; SIZES] {
        std::array::from_fn(|index| {
            let deviation = WIDEST_DEVIATION * ((2 * index + 1) as f64 / SIZES as f64 - 1.0);
            let factor =
                |scatter: f64| self.pool_scale * (self.pool_scatter * BUILD_SCATTER * scatter * deviation).exp();
            RealPool {
                weight: (-deviation * deviation / 2.0).exp(),
                width: pool.width * factor(WIDTH_SCATTER),
                depth: pool.depth * factor(DEPTH_SCATTER),
            }
        })
    }
}

/// s(x).
fn instability(over_limit: f64) -> f64 {
    let power = (over_limit / HALF_POROUS).powi(4);
    power / (1.0 + power)
}

/// The pool at one value of ξ.
struct RealPool {
    weight: f64,
    width: f64,
    depth: f64,
}

/// E[m(z)]. A lone track misses only what lies below it.
fn missed(pools: &[RealPool], hatch: f64, z: f64) -> f64 {
    let share = |pool: &RealPool| {
        let width = if z < pool.depth { pool.width * (1.0 - (z / pool.depth).powi(2)).sqrt() } else { 0.0 };
        if width > 0.0 { (1.0 - width / hatch).max(0.0) } else { 1.0 }
    };
    pools.iter().map(|pool| pool.weight * share(pool)).sum::<f64>() / pools.iter().map(|pool| pool.weight).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_4;

    use super::*;

    const POOL: TrackPool = TrackPool { width: 100e-6, depth: 50e-6, top_width: 100e-6, peak_temperature: 3000.0 };

    fn setting(hatch: f64, layer: f64) -> ScanSetting {
        ScanSetting { power: 200.0, speed: 1.0, hatch, layer }
    }

    #[test]
    fn pools_without_scatter_leave_what_half_ellipses_miss() {
        let exact = PoreModel { pool_scatter: 0.0, ..PoreModel::default() };
        let unfused = |hatch, layer, pool| exact.porosity(setting(hatch, layer), pool, &Numbers::default()).total();
        assert_eq!(unfused(80e-6, 29e-6, POOL), 0.0);
        // Half ellipses that just touch each other and the layer below fill π / 4 of it.
        assert!((unfused(100e-6, 50e-6, POOL) - (1.0 - FRAC_PI_4)).abs() < 0.005);
        assert!((unfused(200e-6, 100e-6, POOL) - (1.0 - FRAC_PI_4 / 4.0)).abs() < 0.005);
        assert_eq!(unfused(100e-6, 50e-6, TrackPool::default()), 1.0);
    }

    #[test]
    fn scatter_leaves_a_lone_track_short_as_often_as_the_normal_distribution_says() {
        let deviation = 1.0f64;
        let missed = missed(
            &PoreModel::default().scattered(POOL),
            0.0,
            POOL.depth * (-BUILD_SCATTER * DEPTH_SCATTER * deviation).exp(),
        );
        assert!((missed - 0.5 * libm::erfc(deviation / 2f64.sqrt())).abs() < 0.002, "{missed}");
    }

    #[test]
    fn the_margin_is_the_share_by_which_the_pool_may_shrink() {
        let fusion_margin = |setting, pool| PoreModel::default().fusion_margin(setting, pool);
        assert!((fusion_margin(setting(60e-6, 40e-6), POOL)).abs() < 1e-12);
        assert!((fusion_margin(setting(30e-6, 20e-6), POOL) - 0.5).abs() < 1e-12);
        assert!((fusion_margin(setting(30e-6, 20e-6), TrackPool { top_width: 25e-6, ..POOL }) + 0.2).abs() < 1e-12);
        assert_eq!(fusion_margin(setting(0.0, 0.0), TrackPool::default()), LEAST_MARGIN);
    }
}
