//! The words in which headers name the columns of edge lists, and those of other tables.

use super::dialect::Columns;
use super::evidence::is_number;
use crate::input::lines::split;

/// The words that headers use, in lower case and without punctuation, for each role in turn.
#[rustfmt::skip]
const ROLE_WORDS: [&[&str]; 3] = [
    &["source", "src", "from", "subject", "subj", "s", "head", "h", "u", "start", "origin", "1"],
    &["predicate", "pred", "p", "relation", "relationship", "rel", "r", "property", "label", "type"],
    &["target", "dst", "dest", "destination", "to", "object", "obj", "o", "tail", "t", "v", "end", "2"],
];

/// Words that a header adds to those, as in `FromNodeId` or `entity_1`.
const FILLER_WORDS: [&str; 7] = ["numeric", "node", "vertex", "entity", "edge", "name", "id"];

/// The endings by which the titles of a source and a target may differ.
#[rustfmt::skip]
const PAIRED_ENDINGS: [[&str; 2]; 9] = [
    ["1", "2"], ["0", "1"], ["a", "b"], ["i", "j"], ["one", "two"], ["left", "right"],
    ["from", "to"], ["src", "dst"], ["source", "target"],
];

/// Titles of columns that hold things which may well be linked to one another.
#[rustfmt::skip]
const NODE_TITLES: &[&str] = &[
    "actor", "author", "boss", "caller", "callee", "child", "cited", "citing", "customer",
    "employee", "follower", "followee", "followed", "friend", "gene", "item", "manager", "movie",
    "node", "page", "paper", "parent", "person", "product", "protein", "receiver", "recipient",
    "sender", "student", "teacher", "user", "vertex", "worker",
];

/// Titles of columns that describe a thing, and do not link it to another.
#[rustfmt::skip]
const ATTRIBUTE_TITLES: &[&str] = &[
    "address", "age", "amount", "category", "city", "code", "color", "colour", "comment", "count",
    "country", "date", "day", "department", "description", "email", "firstname", "fullname",
    "gender", "height", "id", "index", "key", "label", "lastname", "lat", "latitude", "lng", "lon",
    "longitude", "mail", "month", "name", "nom", "nombre", "number", "phone", "population", "price",
    "quantity", "rating", "salary", "score", "sku", "status", "surname", "text", "time",
    "timestamp", "title", "total", "username", "value", "weight", "year", "zip",
];

/// A cell's letters and digits, in lower case.
fn letters(cell: &str) -> String {
    cell.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
}

/// What is left of a title to compare with the words for roles. A number leaves nothing.
fn role_word(cell: &str) -> String {
    let word = FILLER_WORDS.iter().fold(letters(cell), |word, filler| word.replace(filler, ""));
    if is_number(cell) { String::new() } else { word }
}

/// Whether the cell is a usual title for a column of attributes, such as `email`.
pub(super) fn is_attribute_title(cell: &str) -> bool {
    ATTRIBUTE_TITLES.contains(&letters(cell).as_str())
}

/// Whether the cell is a usual title for a column of nodes, such as `parent` or `user_id`.
pub(super) fn is_node_title(cell: &str) -> bool {
    let word = letters(cell);
    NODE_TITLES.contains(&word.strip_suffix("id").unwrap_or(&word))
}

/// Whether the cell is any of the titles that this module knows.
pub(super) fn is_usual_title(cell: &str) -> bool {
    let word = role_word(cell);
    !is_number(cell) && (word.is_empty() || ROLE_WORDS.iter().any(|words| words.contains(&&*word)))
        || is_attribute_title(cell)
        || is_node_title(cell)
}

/// What two titles share, if they differ only in an ending such as that of `gene_a` and `gene_b`.
fn common_stem(first: &str, second: &str) -> Option<String> {
    let (first, second) = (letters(first), letters(second));
    PAIRED_ENDINGS.iter().find_map(|[one, other]| {
        let stem = first.strip_suffix(one)?;
        (second.strip_suffix(other) == Some(stem)).then(|| stem.to_owned())
    })
}

/// Whether two cells are titles which say that both columns hold nodes: `user_id` and `movie_id`, or
/// `gene_a` and `gene_b`. Not any stem will do, since `BRCA1,BRCA2` is an edge.
pub(super) fn is_pair_of_titles(first: &str, second: &str) -> bool {
    let is_key = |cell: &str| letters(cell).strip_suffix("id").is_some_and(is_node_title);
    common_stem(first, second).is_some_and(|stem| is_node_title(&stem) || stem.ends_with("id"))
        || is_key(first) && is_key(second)
}

/// The columns of a row that is known to be a header, if its first two titles differ only in their
/// endings. A longer series, such as `col1,col2,col3`, names no source and target.
pub(super) fn by_endings(titles: &[String]) -> Option<Columns> {
    let [first, second, rest @ ..] = titles else { return None };
    let stem = common_stem(first, second)?;
    let continues = |title: &String| letters(title).strip_suffix(['2', '3', 'c']) == Some(&stem);
    let is_attribute = is_attribute_title(&stem) && !FILLER_WORDS.contains(&&*stem);
    let predicate = rest.iter().position(|title| ROLE_WORDS[1].contains(&&*role_word(title)));
    let columns = Columns { subject: 0, predicate: predicate.map(|at| at + 2), object: 1 };
    (!is_attribute && !rest.iter().any(continues)).then_some(columns)
}

/// Whether the title of the column of sources is one that other tables hardly have.
pub(super) fn is_unmistakable(title: &str) -> bool {
    let title = letters(title);
    ["source", "src", "subject", "head", "node", "vertex"].iter().any(|word| title.contains(word))
}

/// Whether a header's words for source and target are as usual in tables of other things, as
/// `start` and `end` are.
pub(super) fn is_ambiguous(cells: &[String], columns: Columns) -> bool {
    letters(&cells[columns.subject]) == "start" || letters(&cells[columns.object]) == "end"
}

/// The columns that a header names, if the row is one.
pub(super) fn by_name(cells: &[String]) -> Option<Columns> {
    let words: Vec<String> = cells.iter().map(|cell| role_word(cell)).collect();
    let [subject, predicate, object] =
        ROLE_WORDS.map(|names| names.iter().find_map(|name| words.iter().position(|w| w == name)));
    // Gephi's `Type` column says whether an edge is directed.
    let gephi = |&column: &usize| words[column] == "type" && words.iter().any(|w| w == "weight");
    let (subject, object) = (subject?, object?);
    let is_between = cells.len() == 3 && (subject, object) == (0, 2);
    let between = (is_between && !cells[1].is_empty() && words[1] != "weight").then_some(1);
    Some(Columns { subject, predicate: predicate.filter(|c| !gephi(c)).or(between), object })
}

/// The columns that the comments before the first row name: SNAP ends them with a header, and
/// KONECT starts them with the kind of graph, whose nodes are in the first two columns.
pub(super) fn named_in_comments(head: &str, first_line: u64, width: usize) -> Option<Columns> {
    if ["% sym ", "% asym "].iter().any(|kind| head.starts_with(kind)) {
        return Some(Columns { subject: 0, predicate: None, object: 1 });
    }
    let (start, line) = split(head.as_bytes()).nth((first_line as usize).checked_sub(2)?)?;
    let words =
        head[start..start + line.len()].strip_prefix(['#', '%'])?.split([' ', '\t', ',', ';']);
    let words: Vec<String> = words.filter(|word| !word.is_empty()).map(Into::into).collect();
    by_name(&words).filter(|_| words.len() == width)
}
