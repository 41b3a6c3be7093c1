//! Patterns for the names of results, such as `build/layer-#/checkpoint.h5`. A row of `#` stands for at least as many digits.

use std::fs;
use std::path::Path;

use super::PARTIAL;

/// The names in a folder that match.
pub fn find(folder: &Path, pattern: &str) -> Vec<String> {
    let Some((first, rest)) = pattern.split_once('/') else { return entries(folder, pattern) };
    let within =
        |inner: String| find(&folder.join(&inner), rest).into_iter().map(move |name| format!("{inner}/{name}"));
    entries(folder, first).into_iter().flat_map(within).collect()
}

/// The same with their drafts.
pub fn find_with_drafts(folder: &Path, pattern: &str) -> Vec<String> {
    [find(folder, pattern), find(folder, &format!("{pattern}{PARTIAL}"))].concat()
}

/// What is no folder, but has the name of one that the pattern leads through.
pub fn obstacles(folder: &Path, pattern: &str) -> Vec<String> {
    let names = pattern.match_indices('/').flat_map(|(end, _)| find(folder, &pattern[..end]));
    names.filter(|name| !folder.join(name).is_dir()).collect()
}

fn entries(folder: &Path, pattern: &str) -> Vec<String> {
    if !pattern.contains('#') {
        return folder.join(pattern).symlink_metadata().map_or(Vec::new(), |_| vec![pattern.into()]);
    }
    let names =
        fs::read_dir(folder).into_iter().flatten().flatten().filter_map(|entry| entry.file_name().into_string().ok());
    names.filter(|name| matches(pattern, name)).collect()
}

pub fn matches(pattern: &str, name: &str) -> bool {
    let Some(start) = pattern.find('#') else { return pattern == name };
    let (head, signs) = pattern.split_at(start);
    let Some(digits) = name.strip_prefix(head) else { return false };
    let pattern_rest = signs.trim_start_matches('#');
    let name_rest = digits.trim_start_matches(|letter: char| letter.is_ascii_digit());
    digits.len() - name_rest.len() >= signs.len() - pattern_rest.len() && matches(pattern_rest, name_rest)
}
