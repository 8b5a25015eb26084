//! Results as a table for a person to read.
//!
//! The first rows decide the columns' widths, and the rest stream. Stored text stays text: nothing
//! in it can move the cursor, change a colour or reorder a line.

use std::io::{self, Write};

use console::measure_text_width as width_of;
use hopgrid_query::{Rows, Sink};
use hopgrid_storage::TermView;
use oxrdf::Variable;

const SAMPLE: usize = 1000;
const GAP: &str = "  ";
const NARROWEST: usize = 12;
const PREFIXES: [(&str, &str); 4] = [
    ("rdf:", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs:", "http://www.w3.org/2000/01/rdf-schema#"),
    ("xsd:", "http://www.w3.org/2001/XMLSchema#"),
    ("owl:", "http://www.w3.org/2002/07/owl#"),
];

pub(super) struct Table<W> {
    out: W,
    /// The terminal's width. Without one, no cell is cut.
    screen: Option<usize>,
    /// The heading and the first rows, until the widths are settled.
    held: Vec<Vec<String>>,
    columns: usize,
    widths: Option<Vec<usize>>,
}

impl<W: Write> Table<W> {
    pub(super) fn new(out: W, screen: Option<usize>) -> Self {
        Self { out, screen, held: Vec::new(), columns: 0, widths: None }
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        if !self.held.is_empty() {
            self.settle()?;
        }
        self.out.flush()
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
        let widest = |column: usize| held.iter().map(|row| width_of(&row[column])).max();
        let mut widths: Vec<_> = (0..self.columns).filter_map(widest).collect();
        if let Some(screen) = self.screen {
            let room = screen.saturating_sub(GAP.len() * self.columns.saturating_sub(1));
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

impl<W: Write> Sink for Table<W> {
    fn start(&mut self, variables: &[Variable]) -> io::Result<()> {
        self.columns = variables.len();
        self.add(variables.iter().map(Variable::to_string).collect())
    }

    fn rows(&mut self, rows: &Rows<'_>) -> io::Result<()> {
        for row in 0..rows.len() {
            let cells = (0..self.columns).map(|column| rows.get(row, column).map(cell));
            let cells = cells.map(Option::unwrap_or_default).collect();
            rows.ensure_intact()?;
            self.add(cells)?;
        }
        Ok(())
    }

    fn boolean(&mut self, value: bool) -> io::Result<()> {
        writeln!(self.out, "{value}")
    }
}

/// A term as Turtle would have it, with the W3C's own prefixes and with bare numbers.
fn cell(term: TermView<'_>) -> String {
    let iri = |iri: &str| {
        let short =
            |(prefix, full): &(&str, &str)| Some([prefix, iri.strip_prefix(full)?].concat());
        PREFIXES.iter().find_map(short).unwrap_or_else(|| format!("<{iri}>"))
    };
    printable(&match term {
        TermView::Iri { namespace, local } => iri(&[namespace, local].concat()),
        _ if let Some(parts) = term.as_triple() => format!("<<( {} )>>", parts.map(cell).join(" ")),
        TermView::Typed { value, datatype } => match iri(datatype).as_str() {
            "xsd:integer" | "xsd:decimal" if value.parse::<f64>().is_ok() => value.to_owned(),
            "xsd:boolean" if value.parse::<bool>().is_ok() => value.to_owned(),
            datatype => format!("{}^^{datatype}", TermView::Simple(value)),
        },
        term => term.to_string(),
    })
}

/// Spells out the characters that a terminal would obey: controls, and changes of direction.
pub(super) fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            safe.push_str(&format!("\\u{:04X}", u32::from(c)));
        } else {
            safe.push(c);
        }
    }
    safe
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

    fn draw(screen: Option<usize>, rows: &[[TermView<'_>; 2]]) -> String {
        let mut text = Vec::new();
        let mut table = Table::new(&mut text, screen);
        table.start(&["a", "b"].map(Variable::new_unchecked)).unwrap();
        for row in rows {
            table.add(row.map(cell).to_vec()).unwrap();
        }
        table.finish().unwrap();
        String::from_utf8(text).unwrap()
    }

    #[test]
    fn columns_line_up_and_fit_the_screen() {
        let iri = TermView::Iri { namespace: "http://example.org/", local: "film1" };
        let number = TermView::Typed { value: "7", datatype: oxrdf::vocab::xsd::INTEGER.as_str() };
        let rows =
            [[iri, TermView::Simple("The Paper Lantern")], [TermView::Simple("漢字"), number]];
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
        let text = TermView::Simple("\u{1b}[2J\u{9b}31m\r\u{202e}");
        assert!(draw(None, &[[text, text]]).contains(r#""\u001B[2J\u009B31m\r\u202E""#));
    }
}
