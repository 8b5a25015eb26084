//! Results as a table for a person to read.
//!
//! The first rows decide the columns' widths, and the rest stream. Stored text stays text: nothing
//! in it can move the cursor, change a colour or reorder a line.

use std::io::{self, Write};

use console::measure_text_width as width_of;
use hopgrid_query::QueryForm;
use hopgrid_storage::Prefixes;

use crate::terminal::printable;

const SAMPLE: usize = 1000;
const GAP: &str = "  ";
const NARROWEST: usize = 12;
const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// It is written to in TSV, or for a graph in N-Triples.
pub(super) struct Table<W> {
    out: W,
    form: QueryForm,
    prefixes: Prefixes,
    /// The line that is being written.
    unfinished: Vec<u8>,
    /// The terminal's width. Without one, no cell is cut.
    screen: Option<usize>,
    /// The heading and the first rows, until the widths are settled.
    held: Vec<Vec<String>>,
    widths: Option<Vec<usize>>,
}

impl<W: Write> Table<W> {
    pub(super) fn new(out: W, screen: Option<usize>, form: QueryForm, prefixes: Prefixes) -> Self {
        let mut held = Vec::new();
        if matches!(form, QueryForm::Construct | QueryForm::Describe) {
            held.push(["?subject", "?predicate", "?object"].map(str::to_owned).to_vec());
        }
        Self { out, form, prefixes, unfinished: Vec::new(), screen, held, widths: None }
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        if !self.held.is_empty() {
            self.settle()?;
        }
        self.out.flush()
    }

    fn read(&mut self, line: &str) -> io::Result<()> {
        let terms: Vec<_> = match self.form {
            QueryForm::Ask => return writeln!(self.out, "{}", printable(line)),
            QueryForm::Select => line.split('\t').collect(),
            QueryForm::Construct | QueryForm::Describe => {
                line.strip_suffix(" .").unwrap_or(line).splitn(3, ' ').collect()
            }
        };
        self.add(terms.into_iter().map(|term| printable(&cell(term, &self.prefixes))).collect())
    }

    fn add(&mut self, row: Vec<String>) -> io::Result<()> {
        if self.widths.is_some() {
            return self.line(&row);
        }
        self.held.push(row);
        if self.held.len() > SAMPLE { self.settle() } else { Ok(()) }
    }

    fn settle(&mut self) -> io::Result<()> {
        let mut held = std::mem::take(&mut self.held);
        let columns = held.first().map_or(0, Vec::len);
        let widest = |column: usize| {
            held.iter().filter_map(|row| row.get(column)).map(|cell| width_of(cell)).max()
        };
        let mut widths: Vec<_> = (0..columns).filter_map(widest).collect();
        if let Some(screen) = self.screen {
            let room = screen.saturating_sub(GAP.len() * columns.saturating_sub(1));
            let fits = |cap: usize| widths.iter().map(|&w| w.min(cap)).sum::<usize>() <= room;
            let cap = (NARROWEST..=room).rev().find(|&cap| fits(cap)).unwrap_or(NARROWEST);
            widths.iter_mut().for_each(|width| *width = cap.min(*width));
        }
        held.insert(1, widths.iter().map(|&width| "─".repeat(width)).collect());
        self.widths = Some(widths);
        held.iter().try_for_each(|row| self.line(row))
    }

    fn line(&mut self, row: &[String]) -> io::Result<()> {
        let mut line = String::new();
        for (cell, &width) in row.iter().zip(self.widths.iter().flatten()) {
            // A later row that is a little wider than the sample sticks out, and loses nothing.
            let cell = match self.screen {
                Some(_) if width >= NARROWEST => shorten(cell, width),
                _ => cell.clone(),
            };
            let padding = " ".repeat(width.saturating_sub(width_of(&cell)));
            line.extend([&cell, &padding, GAP]);
        }
        writeln!(self.out, "{}", line.trim_end())
    }
}

impl<W: Write> Write for Table<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            self.unfinished.extend_from_slice(piece);
            if let Some(line) = self.unfinished.strip_suffix(b"\n") {
                let line = String::from_utf8_lossy(line).into_owned();
                self.unfinished.clear();
                self.read(&line)?;
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Rewrites a term of N-Triples with prefixes, and with bare numbers.
fn cell(term: &str, prefixes: &Prefixes) -> String {
    let iri = |iri: &str| {
        prefixes
            .shorten(iri)
            .map_or_else(|| format!("<{iri}>"), |(prefix, local)| format!("{prefix}:{local}"))
    };
    if let Some(parts) = term.strip_prefix("<<( ").and_then(|rest| rest.strip_suffix(" )>>")) {
        return format!(
            "<<( {} )>>",
            Vec::from_iter(parts.splitn(3, ' ').map(|part| cell(part, prefixes))).join(" ")
        );
    }
    let Some(start) = term.strip_suffix('>') else { return term.to_owned() };
    let Some((quoted, datatype)) = start.rsplit_once("^^<") else {
        return iri(start.trim_start_matches('<'));
    };
    let value = quoted.trim_matches('"');
    match datatype.strip_prefix(XSD) {
        Some("integer" | "decimal") if value.parse::<f64>().is_ok() => value.to_owned(),
        Some("boolean") if value.parse::<bool>().is_ok() => value.to_owned(),
        _ => format!("{quoted}^^{}", iri(datatype)),
    }
}

/// Cuts a cell to `width`: an IRI at its start, since its end tells it from others, and anything
/// else at its end.
fn shorten(cell: &str, width: usize) -> String {
    if width_of(cell) <= width {
        return cell.to_owned();
    }
    if !cell.starts_with('<') {
        return console::truncate_str(cell, width, "…").into_owned();
    }
    let tails = cell.char_indices().rev().map(|(start, _)| &cell[start..]);
    format!("<…{}", tails.take_while(|tail| width_of(tail) + 2 <= width).last().unwrap_or(""))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn draw(screen: Option<usize>, rows: &str) -> String {
        let mut text = Vec::new();
        let mut table =
            Table::new(&mut text, screen, QueryForm::Select, Prefixes::new([("x", "x:")]));
        write!(table, "?a\t?b\n{rows}").unwrap();
        table.finish().unwrap();
        String::from_utf8(text).unwrap()
    }

    #[test]
    fn prefixes_shorten_every_iri() {
        let table = draw(None, "<<( <x:a> <y:b> \"c <x:d>\"^^<x:e> )>>\t\"^^<x:a>\"\n");
        assert!(table.ends_with("<<( x:a <y:b> \"c <x:d>\"^^x:e )>>  \"^^<x:a>\"\n"), "{table}");
    }

    #[test]
    fn columns_line_up_and_fit_the_screen() {
        let rows = format!(
            "<http://example.org/film1>\t\"The Paper Lantern\"\n\"漢字\"\t\"7\"^^<{XSD}integer>\n"
        );
        let expected = "\
?a            ?b
────────────  ────────────
<…org/film1>  \"The Paper …
\"漢字\"        7
";
        assert_eq!(draw(Some(26), &rows), expected);
        assert!(draw(None, &rows).contains("<http://example.org/film1>  \"The Paper Lantern\""));
    }

    #[test]
    fn stored_text_cannot_steer_the_terminal() {
        let table = draw(None, "\"\u{1b}[2J\u{9b}31m\u{202e}\"\t\n");
        assert!(table.contains(r#""\u001B[2J\u009B31m\u202E""#));
    }
}
