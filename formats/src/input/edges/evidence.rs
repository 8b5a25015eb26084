//! Tells an edge list from a table of something else, by what its first rows hold.
//!
//! Any table of two or three columns can be read as edges, and one of names and cities then gives
//! nonsense without an error. So a table needs evidence that it is a graph: a header that says so,
//! nodes that stand at both ends of edges, cells that are identifiers, or a column of relations.

use std::collections::HashSet;

use super::dialect::Columns;
use super::header;
use crate::input::position::printable;

/// The cells of one column, in the rows that have it.
struct Column<'a>(Vec<&'a str>);

#[derive(Clone, Copy, PartialEq, Eq)]
enum CellType {
    Integer,
    /// A fraction, a date, a time, a percentage or a sum of money, which no node is named by.
    Measurement,
    Email,
    Iri,
    Text,
}

impl CellType {
    const ALL: [Self; 5] = [Self::Measurement, Self::Email, Self::Iri, Self::Integer, Self::Text];

    fn of(cell: &str) -> Self {
        let bare = cell.trim_matches(['$', '€', '£', '%', ' ']);
        // A code such as `12e4` also reads as a number.
        let is_amount = is_number(bare) && (bare != cell || bare.contains(['.', ',']));
        if is_iri(cell) {
            Self::Iri
        } else if cell.strip_suffix(".0").unwrap_or(cell).parse::<i128>().is_ok() {
            Self::Integer
        } else if is_amount || is_date_or_time(cell) {
            Self::Measurement
        } else if cell
            .split_once('@')
            .is_some_and(|(user, host)| !user.is_empty() && host.contains('.'))
        {
            Self::Email
        } else {
            Self::Text
        }
    }

    fn plural(self) -> &'static str {
        match self {
            Self::Integer => "numbers",
            Self::Measurement => "dates or amounts",
            Self::Email => "email addresses",
            Self::Iri => "IRIs",
            Self::Text => "text",
        }
    }
}

impl<'a> Column<'a> {
    fn of(rows: &[&'a [String]], index: usize) -> Self {
        let cells = rows.iter().filter_map(|row| row.get(index));
        Self(cells.map(String::as_str).filter(|cell| !cell.is_empty()).collect())
    }

    /// The type that most of the cells have.
    fn cell_type(&self) -> CellType {
        let types: Vec<CellType> = self.0.iter().map(|cell| CellType::of(cell)).collect();
        let count = |wanted: &CellType| types.iter().filter(|found| *found == wanted).count();
        CellType::ALL.into_iter().max_by_key(count).unwrap_or(CellType::Text)
    }

    fn distinct(&self) -> HashSet<&'a str> {
        self.0.iter().copied().collect()
    }

    fn has_repeats(&self) -> bool {
        self.distinct().len() < self.0.len()
    }

    fn overlaps(&self, other: &Self) -> bool {
        !self.distinct().is_disjoint(&other.distinct())
    }

    fn mostly(&self, test: impl Fn(&str) -> bool) -> bool {
        self.0.iter().filter(|cell| test(cell)).count() * 5 >= self.0.len() * 4
    }
}

/// Whether the first of the rows is made of the usual titles of columns, and no later row has them.
pub(super) fn starts_with_titles(rows: &[&[String]]) -> bool {
    let [first, rest @ ..] = rows else { return false };
    if rest.iter().any(|row| first.iter().any(|cell| !cell.is_empty() && row.contains(cell))) {
        return false;
    }
    let is_title = |cell: &String| header::is_attribute_title(cell) || header::is_node_title(cell);
    match first {
        [one, other] => {
            header::is_pair_of_titles(one, other)
                || is_title(one) && is_title(other)
                || first.iter().any(|cell| header::is_attribute_title(cell))
        }
        // A triple may well have such words as its predicate and object: `paris,type,city`.
        [subject, others @ ..] => {
            is_title(subject)
                && (header::is_attribute_title(subject) || others.iter().any(is_title))
        }
        [] => false,
    }
}

/// Why a table whose header names a source and a target is not an edge list all the same.
pub(super) fn against_named(
    titles: &[String],
    rows: &[&[String]],
    columns: Columns,
) -> Option<String> {
    if header::is_unmistakable(&titles[columns.subject]) {
        return None;
    }
    let (sources, targets) = (Column::of(rows, columns.subject), Column::of(rows, columns.object));
    let names =
        printable(&format!("{} and {}", titles[columns.subject], titles[columns.object]), 60);
    if [&sources, &targets].iter().all(|column| column.cell_type() == CellType::Measurement) {
        return Some(format!("its columns {names} hold dates or amounts"));
    }
    let is_ranges = header::is_ambiguous(titles, columns)
        && sources.cell_type() == CellType::Integer
        && (titles.len() > 2 && columns.subject > 0 || !sources.overlaps(&targets));
    is_ranges.then(|| format!("its columns {names} look like ranges of numbers"))
}

/// Why a table of two or three columns, with these titles if it has a header, is not plainly an
/// edge list when its columns are taken in order.
pub(super) fn against_unnamed(
    titles: Option<&[String]>,
    rows: &[&[String]],
    columns: Columns,
) -> Option<String> {
    let (sources, targets) = (Column::of(rows, columns.subject), Column::of(rows, columns.object));
    let is_connected = sources.overlaps(&targets);
    let relations = columns.predicate.map(|index| Column::of(rows, index));
    if let Some(titles) = titles {
        let ends = [columns.subject, columns.object].map(|index| titles.get(index));
        let is_pair = matches!(titles, [one, other] if header::is_pair_of_titles(one, other));
        let names_nodes = ends.iter().flatten().all(|title| header::is_node_title(title));
        let speaks_against = ends.iter().flatten().any(|title| header::is_attribute_title(title))
            || matches!(titles, [x, ..] if x.eq_ignore_ascii_case("x"))
            || relations.as_ref().is_some_and(|column| column.cell_type() == CellType::Integer);
        let has_relations = relations.as_ref().is_some_and(|column| column.mostly(is_relation));
        if speaks_against || !(is_connected || is_pair || names_nodes || has_relations) {
            let titles = printable(&titles.join(", "), 60);
            return Some(format!("its header ({titles}) names no source and target"));
        }
        if is_pair {
            return None;
        }
    }

    let types = [sources.cell_type(), targets.cell_type()];
    if types == [CellType::Measurement; 2] || types[0] != types[1] && !is_connected {
        let [first, last] = types.map(CellType::plural);
        return Some(format!("its first column holds {first}, and its last {last}"));
    }
    let are_identifiers = [&sources, &targets].iter().all(|column| column.mostly(is_identifier));
    let Some(relations) = relations else {
        let is_graph = is_connected || are_identifiers || sources.has_repeats() || rows.len() == 1;
        return (!is_graph).then(|| "no name stands in more than one edge".to_owned());
    };
    let starts_upper = |cell: &str| cell.starts_with(char::is_uppercase);
    let is_graph = match relations.cell_type() {
        CellType::Measurement | CellType::Email => false,
        CellType::Integer => types == [CellType::Integer; 2],
        _ if relations.mostly(is_relation) => true,
        _ if relations.has_repeats() => is_connected || are_identifiers || sources.has_repeats(),
        _ => {
            !relations.mostly(starts_upper)
                && (is_connected
                    || rows.len() == 1
                    || sources.has_repeats()
                    || relations.mostly(is_identifier))
        }
    };
    (!is_graph).then(|| "its second column does not look like predicates".to_owned())
}

/// Whether the rows are source, target and a number, rather than triples.
pub(super) fn looks_weighted(rows: &[&[String]]) -> bool {
    const MISSING: [&str; 9] = ["na", "n/a", "nan", "inf", "-inf", "infinity", "null", "none", "-"];
    let [sources, targets, mut weights] = [0, 1, 2].map(|index| Column::of(rows, index));
    // A spreadsheet writes a failed formula as `#N/A` or `#DIV/0!`.
    weights.0.retain(|cell| !(cell.starts_with('#') || MISSING.contains(&&*cell.to_lowercase())));
    let are_indexes = |column: &Column<'_>| column.0.iter().all(|cell| cell.parse::<u64>().is_ok());
    !weights.0.is_empty()
        && weights.0.iter().all(|cell| is_number(cell))
        && if are_indexes(&sources) && are_indexes(&targets) {
            !are_indexes(&weights)
        } else {
            sources.overlaps(&targets)
        }
}

/// Why rows that look weighted, with these titles if they have a header, are not plainly edges.
pub(super) fn against_weighted(titles: Option<&[String]>, rows: &[&[String]]) -> Option<String> {
    if let Some(titles) = titles {
        let titles = printable(&titles.join(", "), 60);
        return Some(format!("its header ({titles}) names no source and target"));
    }
    // Some formats start with the numbers of nodes and edges, which must not become an edge.
    if rows.first().is_some_and(|first| first.len() == 2) {
        return Some(
            "its first row has no weight, and may be a count of nodes and edges".to_owned(),
        );
    }
    against_unnamed(None, rows, Columns { subject: 0, predicate: None, object: 1 })
}

/// Whether there are rows, and all of their cells are numbers.
pub(super) fn are_numbers(rows: &[&[String]]) -> bool {
    !rows.is_empty() && rows.iter().copied().flatten().all(|cell| is_number(cell))
}

pub(super) fn is_number(cell: &str) -> bool {
    cell.bytes().any(|b| b.is_ascii_digit()) && cell.replace(',', ".").parse::<f64>().is_ok()
}

pub(super) fn is_iri(cell: &str) -> bool {
    ["<", "_:", "urn:"].iter().any(|start| cell.starts_with(start)) || cell.contains("://")
}

/// Whether the cell starts as `2020-01-31`, `31.01.2020`, `1/31/20` or `12:30` does.
fn is_date_or_time(cell: &str) -> bool {
    let start = cell.split([' ', 'T']).next().unwrap_or_default();
    let lengths = |separator: char| -> Option<Vec<usize>> {
        let digits = |part: &str| part.bytes().all(|b| b.is_ascii_digit()).then_some(part.len());
        start.split(separator).map(digits).collect()
    };
    matches!(lengths(':').as_deref(), Some([1 | 2, 2] | [1 | 2, 2, 2]))
        || ['-', '/', '.'].into_iter().any(|separator| {
            matches!(lengths(separator).as_deref(), Some([4, 1 | 2, 1 | 2] | [1 | 2, 1 | 2, 2 | 4]))
        })
}

/// Whether the cell is a code, such as `17`, `b`, `Q42` or `/m/0d3k`, and not an ordinary word.
fn is_identifier(cell: &str) -> bool {
    let is_code = cell.chars().count() == 1
        || cell.contains(|c: char| c.is_ascii_digit() || ":/@".contains(c));
    is_code && !cell.contains(' ')
}

/// Whether the cell is spelled as predicates are: `knows`, `lives in`, `partOf`, `_hypernym`, `P31`.
fn is_relation(cell: &str) -> bool {
    const WORDS: [&str; 10] = ["a", "is", "isa", "has", "type", "of", "in", "by", "to", "at"];
    let is_verb_phrase = cell.starts_with(char::is_lowercase)
        && (cell.contains(char::is_uppercase)
            || cell.ends_with('s')
            || cell.ends_with("ed")
            || cell.split([' ', '-']).any(|word| WORDS.contains(&word)));
    is_verb_phrase
        || cell.contains(['_', ':', '/'])
        || cell.strip_prefix('P').is_some_and(|number| number.parse::<u32>().is_ok())
        || cell.len() > 3 && cell.ends_with('S') && cell.bytes().all(|b| b.is_ascii_uppercase())
}
