//! The scan files of America Makes' open machine controller, schema 2020-03-23: one XML file for each layer, and `.scn`, a zip
//! archive of those. Lengths are in millimetres, and times in microseconds.

mod layer;
mod read;
mod write;

pub use read::read;
pub use write::{rewrite, write};

use crate::archive::Member;

pub fn is_xml(text: &str) -> bool {
    ["<?xml", "<Layer", "<!--"].iter().any(|opening| text.trim_start().starts_with(opening))
}

/// Whether a file in an archive, by its name in lower case, holds a layer's scan.
pub fn is_layer(name: &str) -> bool {
    name.starts_with("scan") && name.ends_with(".xml")
}

/// The indices of the layers among the members, in the order of the numbers in their names.
fn layer_order(members: &[Member]) -> Vec<usize> {
    let mut indices: Vec<usize> = (0..members.len()).filter(|&index| is_layer(&members[index].file_name())).collect();
    let number = |name: String| name.replace(|letter: char| !letter.is_ascii_digit(), "").parse::<u64>().ok();
    indices.sort_by_cached_key(|&index| number(members[index].file_name()));
    indices
}
