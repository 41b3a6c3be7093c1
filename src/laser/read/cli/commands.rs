//! The text of a CLI file: `$$KEYWORD/parameter,parameter`, with comments between `//` and `//`.

use super::exposure::Exposure;
use crate::error::{Error, Result};
use crate::laser::timeline::MAX_SEGMENTS;
use crate::text::{self, excerpt};

/// Carries out every command, and says whether the geometry was closed.
pub fn read(text: &str, exposure: &mut Exposure) -> Result<bool> {
    let text = without_comments(text);
    let mut pieces = text.split("$$");
    let title = pieces.next().unwrap_or_default();
    let (mut line, mut offset, mut is_closed) = (1 + title.matches('\n').count(), title.len(), false);
    for piece in pieces {
        exposure.span = offset..offset + "$$".len() + piece.trim_end().len();
        offset += "$$".len() + piece.len();
        let (keyword, parameters) =
            piece.split_at(piece.find(|letter: char| !letter.is_alphabetic()).unwrap_or(piece.len()));
        let keyword = keyword.to_uppercase();
        exposure.timeline.row = line;
        let parameters = parameters.trim_start().trim_start_matches('/');
        carry_out(&keyword, parameters, exposure).map_err(|error| error.at(format_args!("line {line}")))?;
        is_closed = keyword == "GEOMETRYEND";
        line += piece.matches('\n').count();
    }
    Ok(is_closed)
}

/// Blanks them out, and keeps the line ends and the place of all else. A comment that is not closed before the next line of a command ends with its own line.
fn without_comments(mut text: &str) -> String {
    let mut kept = String::with_capacity(text.len());
    while let Some((before, rest)) = text.split_once("//") {
        let (inside, after) = rest.split_once("//").unwrap_or((rest, ""));
        let is_closed = inside.len() < rest.len() && !inside.contains("\n$$");
        let line_end = if is_closed { None } else { rest.find('\n') };
        let next = line_end.map_or(after, |end| &rest[end..]);
        let comment = &text[before.len()..text.len() - next.len()];
        kept.push_str(before);
        kept.extend(comment.bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' }));
        text = next;
    }
    kept + text
}

fn carry_out(keyword: &str, parameters: &str, exposure: &mut Exposure) -> Result<()> {
    let single = || exactly::<1>(keyword, parameters).map(|[value]| value);
    match keyword {
        "UNITS" => match single()? {
            unit if unit > 0.0 => exposure.header.millimetres = Some(unit),
            unit => return Err(Error::input(format!("$$UNITS is {unit}; it must be positive"))),
        },
        "DIMENSION" => exposure.header.dimension = Some(exactly(keyword, parameters)?),
        "LAYERS" => exposure.header.layers = Some(single()?),
        "ALIGN" => exposure.header.is_aligned = true,
        "POWER" => exposure.commanded.power = Some(single()?),
        "SPEED" => exposure.commanded.speed = Some(single()? / 1e3),
        "POWERS" => exposure.list(0, pairs(keyword, parameters, 1.0)?),
        "SPEEDS" => exposure.list(1, pairs(keyword, parameters, 1e3)?),
        "FOCUS" => exposure.timeline.findings.warn("$$FOCUS is ignored: the beam's size comes from the case".into()),
        "LAYER" => exposure.layer(single()?)?,
        "POLYLINE" => {
            let mut values = numbers(parameters)?;
            // Some writers count a polyline's segments.
            if values.get(2).is_some_and(|count| 2.0 * (count + 1.0) == (values.len() - 3) as f64 && *count >= 0.0) {
                let warning = "$$POLYLINE has one more point than its count, which is taken to count segments";
                exposure.timeline.findings.tally(exposure.timeline.row, warning);
                values[2] += 1.0;
            }
            check_count(keyword, &values, 3, 2)?;
            exposure.polyline(values[0], values[1], &values[3..])?;
        }
        "HATCHES" => {
            let values = numbers(parameters)?;
            check_count(keyword, &values, 2, 4)?;
            exposure.hatches(values[0], &values[2..])?;
        }
        "VERSION" | "LABEL" | "DATE" => {
            check_nothing_follows(parameters.split_once('\n').map_or("", |(_, below)| below), exposure);
        }
        "USERDATA" => {}
        "HEADERSTART" | "HEADEREND" | "ASCII" | "BINARY" | "GEOMETRYSTART" | "GEOMETRYEND" => {
            check_nothing_follows(parameters, exposure)
        }
        _ => exposure.timeline.findings.warn(format!("the unknown command {} is skipped", excerpt(keyword))),
    }
    Ok(())
}

/// Warns of numbers after a command that takes none, as those of a command that has lost its `$$`.
fn check_nothing_follows(text: &str, exposure: &mut Exposure) {
    if text.contains(|letter: char| letter.is_ascii_digit()) {
        let (line, text) = (exposure.timeline.row, excerpt(text.trim()));
        exposure.timeline.findings.warn(format!("line {line}: {text} after this command is skipped"));
    }
}

fn numbers(parameters: &str) -> Result<Vec<f64>> {
    let separator = if parameters.contains(';') { ';' } else { ',' };
    let cells = parameters.split(|letter: char| letter == separator || letter.is_whitespace());
    let number = |cell| text::number(cell).ok_or_else(|| Error::input(format!("{} is not a number", excerpt(cell))));
    cells.filter(|cell| !cell.is_empty()).take(4 * MAX_SEGMENTS).map(number).collect()
}

/// Rising indices, each with a value of which so many make an SI unit.
fn pairs(keyword: &str, parameters: &str, per_unit: f64) -> Result<Vec<(f64, f64)>> {
    let values = numbers(parameters)?;
    let (pairs, rest) = values.as_chunks::<2>();
    let are_indices = pairs.iter().all(|[index, _]| *index >= 0.0 && index.fract() == 0.0);
    if !rest.is_empty() || !are_indices || !pairs.is_sorted_by(|a, b| a[0] <= b[0]) {
        return Err(Error::input(format!(
            "$${keyword} takes pairs of a vector's index and a value, with whole indices that rise from 0"
        )));
    }
    Ok(pairs.iter().map(|[index, value]| (*index, value / per_unit)).collect())
}

fn exactly<const N: usize>(keyword: &str, parameters: &str) -> Result<[f64; N]> {
    numbers(parameters)?.try_into().map_err(|found: Vec<f64>| {
        Error::input(format!("$${keyword} takes {N} number(s), with decimal points, but has {}", found.len()))
    })
}

/// The last of the first `leading` values counts the groups of `group` coordinates that follow.
fn check_count(keyword: &str, values: &[f64], leading: usize, group: usize) -> Result<()> {
    let Some(&declared) = values.get(leading - 1) else {
        return Err(Error::input(format!("$${keyword} needs at least {leading} numbers")));
    };
    let (expected, found) = (declared * group as f64, values.len() - leading);
    let is_whole = found.is_multiple_of(group);
    let cause = match found as f64 {
        same if same == expected && is_whole => return Ok(()),
        fewer if fewer < expected => "it is cut short, or the count is too high".into(),
        _ if is_whole => format!("they would suit the count {}, unless they have decimal commas", found / group),
        _ => "it has a stray number or decimal commas".into(),
    };
    Err(Error::input(format!(
        "$${keyword} has the count {declared}, which means {expected} coordinates, but {found} follow; {cause}"
    )))
}
