//! Tables of numbers, separated by spaces, tabs, commas or semicolons, with decimal points or decimal commas.

use super::cells::{Separator, decimal_mark, is_comment, lines, may_group_thousands, number};
use super::excerpt;
use super::row::{Style, TextRow};
use crate::error::{Error, Result};
use crate::units::{Quantity, Unit};

/// Lines that may stand above the first row.
const MAX_HEADING: usize = 1000;

/// A table: any titles, then perhaps a header, then rows.
///
/// Blank lines, lines of separators alone, repeats of the header and comments are not rows. Every other line from the
/// first row on is one, so that a reader refuses what it cannot understand.
pub struct TextTable<'a> {
    /// The lines above the first row that are not blank.
    pub heading: Vec<TextRow<'a>>,
    body: &'a str,
    first_line: usize,
    style: Style,
    /// The header's number of cells, if the table was found by its header.
    width: Option<usize>,
}

impl<'a> TextTable<'a> {
    /// Finds the first row by its numbers, and the way it is written. `text` comes from [`super::read`].
    pub fn new(text: &'a str) -> Self {
        let style = Style::of(Separator::Space);
        let mut table = Self { heading: Vec::new(), body: "", first_line: 0, style, width: None };
        let mut lines = lines(text, 1).peekable();
        while let Some((line_text, line)) = lines.next() {
            let row = TextRow::fitted(line_text, line, style);
            let next = lines.peek().map(|&(text, line)| TextRow::fitted(text, line, style));
            if row.opens_body(next.as_ref()) || table.heading.len() == MAX_HEADING {
                table.body = onwards(text, line_text);
                table.first_line = line;
                table.style = row.style;
                break;
            }
            table.heading.push(row);
        }
        table.find_decimal_marks();
        for row in &mut table.heading {
            *row = TextRow::heading(row.text, row.line, table.style);
        }
        if let [.., names, units] = &mut table.heading[..]
            && units.gives_units_of(names)
        {
            names.units = std::mem::take(&mut units.cells);
            table.heading.pop();
        }
        table
    }

    /// Finds a table whose rows may hold any words by its header, which is then the last line of `heading`. All that
    /// follows it is rows, and so are comments with several numbers, for the reader to judge.
    pub fn under(text: &'a str, is_header: impl Fn(&TextRow) -> bool) -> Option<Self> {
        let top: Vec<_> = lines(text, 1).take(MAX_HEADING).collect();
        let headers = top.iter().enumerate().filter_map(|(index, &(text, line))| {
            let separators = [Separator::Tab, Separator::Semicolon, Separator::Comma, Separator::Space].into_iter();
            let splits = separators.map(|separator| TextRow::heading(text, line, Style::of(separator)));
            // A line that the wrong separator leaves whole may still begin with a column's name.
            Some((index, splits.filter(&is_header).min_by_key(|header| header.cells.len() < 2)?))
        });
        let (index, mut header) = headers.min_by_key(|(_, header)| header.is_comment())?;
        let style = header.style;
        let width = Some(header.cells.len());
        let mut below = top[index + 1..].iter().peekable();
        if let Some(units) = below.peek().map(|&&(text, line)| TextRow::heading(text, line, style))
            && units.gives_units_of(&header)
        {
            header.units = units.cells;
            below.next();
        }
        let (body, first_line) = below.next().map_or(("", 0), |&(first, line)| (onwards(text, first), line));
        let titles = top[..index].iter().map(|&(text, line)| TextRow::whole(text, line, style));
        let mut table = Self { heading: titles.chain([header]).collect(), body, first_line, style, width };
        table.find_decimal_marks();
        Some(table)
    }

    /// The last line of words above the first row.
    pub fn header(&self) -> Option<&TextRow<'a>> {
        if self.width.is_some() {
            return self.heading.last();
        }
        let mut lines = self.heading.iter().rev().filter(|row| row.text.contains(char::is_alphabetic));
        let columns = self.rows().next().map_or(0, |row| row.cells.len());
        // A comment may stand between the header and the rows, and may also be the header.
        let is_header = |row: &&TextRow| !is_comment(row.text) || row.cells.len() == columns;
        lines.clone().find(|row| !is_comment(row.text) && row.cells.len() == columns).or_else(|| lines.find(is_header))
    }

    /// The unit that the header gives a column, or else the SI unit.
    pub fn unit(&self, column: usize, quantity: Quantity) -> Result<Unit> {
        let given = self.header().map_or(Ok(None), |header| header.unit(column, quantity))?;
        given.map_or_else(|| Unit::parse("", quantity), Ok)
    }

    pub fn rows(&self) -> impl Iterator<Item = TextRow<'a>> + use<'a> {
        let style = self.style;
        let width = self.width;
        let header = self.heading.last().filter(|row| row.numbers_found() == 0).map(|row| row.text.trim());
        let lines = lines(self.body, self.first_line).filter(move |(text, _)| Some(text.trim()) != header);
        lines.filter_map(move |(text, line)| match width {
            Some(width) => row_with_words(text, line, style, width),
            None if is_comment(text) => None,
            None => Some(row_of_numbers(text, line, style)),
        })
    }

    /// Refuses a table whose first row is so damaged that it would pass for a title or the header.
    pub fn check_heading(&self) -> Result<()> {
        let is_figure = |cell: &str| cell.contains(char::is_numeric) && !cell.contains(char::is_alphabetic);
        let width = self.rows().next().map_or(0, |row| row.cells.len());
        let mut upwards = self.heading.iter().rev().filter(|row| !row.is_comment());
        let Some(row) = upwards.next() else { return Ok(()) };
        let figures = row.cells.iter().filter(|cell| is_figure(cell)).count();
        // A lone number may count the rows, but not before a separator or under the header.
        let is_cut_short = figures == row.cells.len()
            && (row.text.trim_end().ends_with([',', ';'])
                || upwards.next().is_some_and(|above| above.cells.len() == width));
        if (figures > 0 && (row.cells.len() == width || is_cut_short)) || (figures > 1 && is_figure(row.cells[0])) {
            let cause = "is neither a header nor a row of numbers; correct it, or start it with #";
            return Err(Error::input(format!("line {}: {} {cause}", row.line, excerpt(row.text))));
        }
        Ok(())
    }

    fn find_decimal_marks(&mut self) {
        let may_be_decimal = self.style.separator != Separator::Comma || self.body.contains('"');
        if !(may_be_decimal && self.body.contains(',')) {
            return;
        }
        for cell in self.rows().flat_map(|row| row.cells).filter(|cell| number(cell).is_some()) {
            self.style.decimal_point |= decimal_mark(cell) == Some('.') && !may_group_thousands(cell, '.');
            self.style.decimal_comma |= decimal_mark(cell) == Some(',') && !may_group_thousands(cell, ',');
        }
    }
}

/// `text` from its slice `line` on.
fn onwards<'a>(text: &'a str, line: &str) -> &'a str {
    &text[line.as_ptr().addr() - text.as_ptr().addr()..]
}

fn row_of_numbers(text: &str, line: usize, style: Style) -> TextRow<'_> {
    let row = TextRow::new(text, line, style);
    if row.is_split_wrongly() { TextRow::fitted(text, line, style) } else { row }
}

/// A row under a header of `width` cells, in which a `#` may be part of a name.
fn row_with_words(text: &str, line: usize, style: Style, width: usize) -> Option<TextRow<'_>> {
    let whole = TextRow::whole(text, line, style);
    let row = TextRow::new(text, line, style);
    if is_comment(text) {
        return (whole.numbers_found() > 1 && whole.cells.len() <= width + 1).then_some(whole);
    }
    let is_numbered = text.split('#').nth(1).is_some_and(|after| after.starts_with(|next: char| next.is_ascii_digit()));
    let hides_cells = whole.cells.len() > row.cells.len();
    if (is_numbered || hides_cells) && whole.cells.len() <= width && whole.numbers_found() >= row.numbers_found() {
        return Some(whole);
    }
    let fitted = TextRow::fitted(text, line, style);
    let fits_better =
        row.cells.len() != width && fitted.cells.len() == width && fitted.numbers_found() >= row.numbers_found();
    Some(if row.is_split_wrongly() || fits_better { fitted } else { row })
}
