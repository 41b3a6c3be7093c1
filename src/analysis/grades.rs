//! The criterion, the limits and the advice of each defect of tracks. They are the same for resolved pools and for predicted ones.
//!
//! Each function takes the amount and the places that were `found`. A `severity` is that of the worst share, and 1 at the limit.

use super::criteria::{Criteria, SUPERHEAT};
use super::defects::{Defect, FROM_THE_CASE, Grade, Risk};
use super::stability::NEIGHBOUR_SUPPORT;
use super::usual::LONG_STAY;
use crate::material::Material;

/// A process is graded by the value that 1 % of its melt exceeds, so that a stub of a track does not decide.
pub const WORST_SHARE: f64 = 0.01;
/// The risk of pores is medium from 0.75 of the limit on.
pub const NEAR_KEYHOLE: f64 = 0.75;
/// The same for balling: 7.7 of 11, which best divides Hofmann's tracks.
pub const NEAR_BALLING: f64 = 0.7;
/// The shares of the melt with accumulated heat above which the risk is high, and medium.
const ACCUMULATED: [f64; 2] = [0.1, 0.05];
/// The unfused shares of the part above which the risk is high, and medium.
const UNFUSED: [f64; 2] = [5e-3, 1e-3];
/// The risk of dross is medium from half of the limit on.
pub const NEAR_DROSS: f64 = 0.5;
/// Why lack of fusion may not be judged.
pub const NO_PART: &str = "no track is long enough to make a part; lower defects.edge";

/// It keeps the criterion of what was `found`.
pub fn lack_of_fusion(found: Defect) -> Defect {
    let advice = "Narrow the hatch, or raise the power or lower the speed; `meltlens sweep` finds a setting.".into();
    let [threshold, medium_threshold] = UNFUSED;
    let value = found.share.unwrap_or_default();
    let source = "A convention of the trade: a part is called dense from 99.5 %, and fully dense from 99.9 %.".into();
    let grade = Grade { measure: "share of the part", unit: "share", value, threshold, medium_threshold, source };
    Defect { advice, ..found }.graded(grade)
}

pub fn keyhole(found: Defect, severity: f64, criteria: &Criteria) -> Defect {
    let (name, formula, limit) = match criteria.keyhole_number {
        Some(limit) => ("keyhole number", "ηP / ((T_l − T₀) π ρc √(α v r³))", limit),
        None => ("pore number", "the least speed without pores over their own", criteria.pores.pore_number),
    };
    let aspect =
        criteria.keyhole_aspect.map(|limit| format!(", or whose depth is more than {limit} times their width"));
    let criterion = format!(
        "Tracks that boil and whose {name}, {formula}, is above {limit}{}.",
        aspect.as_deref().unwrap_or_default()
    );
    let (measure, threshold) = match aspect {
        Some(_) => ("number or depth over width, over its limit", 1.0),
        None => (name, limit),
    };
    let is_usual = criteria.keyhole_number.is_none() && limit == Criteria::default().pores.pore_number;
    let source = if is_usual && aspect.is_none() {
        "Fitted to the pores that X-rays show in Ti-6Al-4V (Zhao et al., doi:10.1126/science.abd1587) and in AlSi10Mg \
             (Luo et al., doi:10.1016/j.addma.2023.103804)."
    } else {
        FROM_THE_CASE
    };
    let advice = "Raise the speed, lower the power or widen the spot; `meltlens sweep` finds a setting.".into();
    Defect { criterion, advice, ..found }.graded(Grade {
        measure,
        unit: "",
        value: severity * threshold,
        threshold,
        medium_threshold: NEAR_KEYHOLE * threshold,
        source: source.into(),
    })
}

pub fn balling(found: Defect, severity: f64, is_hatched: bool, criteria: &Criteria) -> Defect {
    let threshold = criteria.pores.balling_number;
    let support = if is_hatched { format!(" / {NEIGHBOUR_SUPPORT}") } else { String::new() };
    let criterion = format!(
        "Lengths of track whose pool is so slender that its bead breaks up: (L / W) (1 + t / W){support} is above \
             {threshold}, with the length L and width W of Rosenthal's pool and the layer t."
    );
    let source = if threshold == Criteria::default().pores.balling_number {
        "Fitted to the single tracks of 316L that Hofmann et al. flag as balled (doi:10.5281/zenodo.16979848), and \
             for tracks with neighbours to the dense coupons that Barrionuevo et al. list (doi:10.1038/s41597-025-04576-x)."
    } else {
        FROM_THE_CASE
    };
    let advice = "Lower the speed and the power together, or spread thinner layers.".into();
    Defect { criterion, advice, ..found }.graded(Grade {
        measure: "balling number",
        unit: "",
        value: severity * threshold,
        threshold,
        medium_threshold: NEAR_BALLING * threshold,
        source: source.into(),
    })
}

pub fn heat_accumulation(found: Defect, criteria: &Criteria) -> Defect {
    let Criteria { accumulation, merged_tracks, .. } = *criteria;
    let criterion = format!(
        "Lengths of track where more than {merged_tracks} tracks are one pool, or that are more than \
             {accumulation} times as deep or stay molten {LONG_STAY} times as long as the median at their power and speed."
    );
    let [threshold, medium_threshold] = ACCUMULATED;
    let value = found.share.unwrap_or_default();
    let source = "A convention of meltlens, with no measurement behind it.".into();
    let advice = "Lengthen the short vectors or their turn_delay, or let `meltlens optimize` lower their power.".into();
    Defect { criterion, advice, ..found }.graded(Grade {
        measure: "share of the melt",
        unit: "share",
        value,
        threshold,
        medium_threshold,
        source,
    })
}

/// By the highest `peak` temperature.
pub fn overheating(found: Defect, peak: f64, criteria: &Criteria, material: &Material) -> Defect {
    let Some(limit) = criteria.overheating.or(material.boiling_point) else {
        return Defect::unjudged("the material has no boiling point; set defects.overheating to a temperature");
    };
    let name = if criteria.overheating.is_none() { ", the boiling point" } else { "" };
    let criterion = format!("Melted metal whose peak temperature was above {limit:.0} K{name}.");
    let advice =
        "Lower the power, raise the speed or widen the spot; `meltlens optimize` lowers the power only there.".into();
    let defect = Defect { criterion, advice, ..found };
    let (threshold, source) = match criteria.overheating {
        Some(_) => (limit, FROM_THE_CASE),
        None => {
            (limit + SUPERHEAT, "A convention of meltlens: 500 K above the boiling point, at which every keyhole is.")
        }
    };
    let source = source.into();
    let grade =
        Grade { measure: "peak temperature", unit: "K", value: peak, threshold, medium_threshold: threshold, source };
    let mut defect = defect.graded(grade);
    if criteria.hottest_allowed(material).is_none() {
        defect.risk = defect.risk.min(Some(Risk::Medium));
        defect.criterion += " Under a fixed source the peak is only an upper bound, so the risk is medium at most.";
    }
    defect
}

/// By the `depth` under the part that the worst share of such melt reaches.
pub fn dross(found: Defect, depth: f64, criteria: &Criteria) -> Defect {
    let criterion =
        "Powder under the part that its pools melt, which then hangs from it. The value is the depth that 1 % of it \
                     exceeds, and the amount is that of the first layer over the powder."
            .into();
    let advice = "Lower the power over powder, with a down_skin or `meltlens optimize`; or turn the part with `meltlens orient`.".into();
    let source = if criteria.dross == Criteria::default().dross {
        "A convention of meltlens, with no measurement behind it."
    } else {
        FROM_THE_CASE
    };
    Defect { criterion, advice, ..found }.graded(Grade {
        measure: "depth under the part",
        unit: "m",
        value: depth,
        threshold: criteria.dross,
        medium_threshold: NEAR_DROSS * criteria.dross,
        source: source.into(),
    })
}
