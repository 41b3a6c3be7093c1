//! Formats of machines that are not read. They are named, so that they are not taken for a damaged file of another format.

use std::path::Path;

use crate::error::{Error, Result};

const ADVICE: &str = "export the scan as CLI, OVF or America Makes' XML, or the part as STL";

/// By the name's ending, for formats whose layout is not published.
pub fn check_name(file: &Path) -> Result<()> {
    let ending = file.extension().unwrap_or_default().to_ascii_lowercase();
    let maker = match ending.to_str() {
        Some("slm") => "SLM Solutions",
        Some("mtt") => "Renishaw",
        Some("sli" | "openjz") => "EOS",
        _ => return Ok(()),
    };
    let cause =
        format!("this is a .{} file of {maker}, whose format is closed and is not read; {ADVICE}", ending.display());
    Err(Error::input(cause).at(file.display()))
}

pub fn check_opening(bytes: &[u8]) -> Result<()> {
    if bytes.trim_ascii_start().get(..7).is_some_and(|opening| opening.eq_ignore_ascii_case(b"-SLCVER")) {
        return Err(Error::input(format!("this is an SLC file of slices, which is not read; {ADVICE}")));
    }
    Ok(())
}

pub fn toolpaths() -> Error {
    Error::input(format!("this 3MF file holds toolpaths, which are not read; {ADVICE}"))
}
