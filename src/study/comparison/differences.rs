//! What differs in the input of some variants.

use std::collections::{BTreeMap, BTreeSet};

use super::variant::Variant;
use crate::units::in_si;

/// By key, the value in each variant. `None` is not set.
pub type Differences = BTreeMap<String, Vec<Option<String>>>;

/// The keys as they were typed, or in SI if a variant is of a release that did not keep that.
pub fn differences(variants: &[Variant]) -> Differences {
    let typed = variants.iter().map(|own| own.page.as_ref().map(|page| &page.settings).filter(|keys| !keys.is_empty()));
    let settings: Vec<&BTreeMap<String, String>> =
        typed.collect::<Option<_>>().unwrap_or_else(|| variants.iter().map(|own| &own.settings).collect());
    let mut differences = Differences::new();
    for key in settings.iter().flat_map(|own| own.keys()).collect::<BTreeSet<_>>() {
        let values: Vec<Option<String>> =
            settings.iter().map(|own| own.get(key).map(|value| value.replace('"', ""))).collect();
        if values.iter().any(|value| meaning(value) != meaning(&values[0])) {
            differences.insert(key.clone(), values);
        }
    }
    for name in variants.iter().flat_map(|own| own.files.keys()).collect::<BTreeSet<_>>() {
        let checksums = || variants.iter().map(|own| own.files.get(name));
        if checksums().flatten().collect::<BTreeSet<_>>().len() > 1 {
            let first_with = |own| checksums().position(|other| other == Some(own)).unwrap_or_default();
            let values = checksums().map(|own| own.map(|own| format!("as in {}", variants[first_with(own)].name)));
            differences.insert(format!("contents of {name}"), values.collect());
        }
    }
    differences
}

/// The same in any unit.
fn meaning(value: &Option<String>) -> Option<Vec<String>> {
    let item = |text: &str| in_si(text.trim()).map_or(text.trim().into(), |number| format!("{number:.11e}"));
    Some(value.as_ref()?.split(['[', ']', ',']).map(item).collect())
}
