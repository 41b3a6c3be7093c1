//! The scan files of America Makes' open machine controller, schema 2020-03-23: one XML file for each layer, and `.scn`, a zip
//! archive of those. Lengths are in millimetres, and times in microseconds.

mod copy;
mod layer;
mod read;
mod write;

pub use copy::copy;
pub use read::Reader;
pub use write::Writer;

use crate::archive::file_name;

pub fn is_xml(text: &str) -> bool {
    ["<?xml", "<Layer", "<!--"].iter().any(|opening| text.trim_start().starts_with(opening))
}

/// The indices of the layers among the names in an archive, in the order of the names and of the numbers in them.
pub fn layer_order(names: &[String]) -> Vec<usize> {
    let names: Vec<String> = names.iter().map(|name| file_name(name)).collect();
    // Office files and 3MF have this.
    if names.iter().any(|name| name == "[content_types].xml") {
        return Vec::new();
    }
    let is_xml = |name: &String| name.ends_with(".xml") && !name.starts_with('.');
    // The baseline code puts its scan_N.xml beside outlines and other XML.
    let stem = if names.iter().any(|name| is_xml(name) && name.starts_with("scan")) { "scan" } else { "" };
    let mut indices: Vec<usize> =
        (0..names.len()).filter(|&index| is_xml(&names[index]) && names[index].starts_with(stem)).collect();
    indices.sort_by_cached_key(|&index| {
        let runs = names[index].as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        let padded = |run: &[u8]| {
            let width = if run[0].is_ascii_digit() { 20 } else { 0 };
            format!("{:0>width$}", String::from_utf8_lossy(run))
        };
        runs.map(padded).collect::<String>()
    });
    indices
}
