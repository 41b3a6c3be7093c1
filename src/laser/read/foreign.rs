//! Names the files that are taken for scan files by mistake.

use crate::error::{Error, Result};

/// Bytes at the start of a file that are looked at.
const OPENING: usize = 4096;
/// A binary STL has a title, a count of facets, and records of one size.
const STL_TITLE: usize = 80;
const STL_FACET: u64 = 50;

const SLICE: &str = "which holds a shape and no path; slice it to CLI first";

/// Refuses a file that is plainly of another kind, and says what to do with it.
pub fn check(bytes: &[u8]) -> Result<()> {
    let opening = String::from_utf8_lossy(&bytes[..bytes.len().min(OPENING)]).to_lowercase();
    let text = opening.trim_start_matches('\u{feff}').trim_start();
    let has_line = |start: &str| text.lines().any(|line| line.trim_start().starts_with(start));
    let (kind, advice) = if is_binary_stl(bytes) || (text.starts_with("solid") && has_line("facet")) {
        ("an STL", SLICE)
    } else if text.starts_with("iso-10303") {
        ("a STEP file", SLICE)
    } else if text.starts_with("ply") && has_line("element vertex") {
        ("a PLY mesh", SLICE)
    } else if text.lines().filter(|line| line.starts_with("v ")).count() > 2 {
        ("an OBJ mesh", SLICE)
    } else if text.starts_with("$meshformat") {
        ("a Gmsh mesh", "not a scan file; name it in domain.mesh")
    } else if has_line("[[laser]]") || has_line("[material]") {
        ("a case", "not a scan file; give it to `meltlens check`")
    } else {
        return Ok(());
    };
    Err(Error::input(format!("this is {kind}, {advice}")))
}

fn is_binary_stl(bytes: &[u8]) -> bool {
    let facets = bytes.get(STL_TITLE..).and_then(<[u8]>::split_first_chunk);
    facets.is_some_and(|(count, rest)| rest.len() as u64 == STL_FACET * u64::from(u32::from_le_bytes(*count)))
}
