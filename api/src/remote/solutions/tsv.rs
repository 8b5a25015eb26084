//! Reads SPARQL results in TSV, where each term is written as in Turtle.

use std::io::BufRead;

use hopgrid_query::RemoteSolution;
use oxrdf::{Literal, Term, Variable};

use super::{Each, FetchError, NO_SOLUTIONS, WrittenTerm, blank_node, unreadable};

pub(super) fn read(body: impl BufRead, each: Each<'_>) -> Result<(), FetchError> {
    let mut lines = body.lines();
    let header = lines.next().ok_or_else(|| unreadable(NO_SOLUTIONS))??;
    let names = header.split('\t').map(str::trim).filter(|_| !header.trim().is_empty());
    let variables: Vec<Variable> =
        names.map(str::parse).collect::<Result<_, _>>().map_err(|_| unreadable(NO_SOLUTIONS))?;
    for line in lines {
        each(solution(&line?, &variables).map_err(unreadable)?).map_err(FetchError::Query)?;
    }
    Ok(())
}

fn solution(line: &str, variables: &[Variable]) -> Result<RemoteSolution, String> {
    let cells = line.split('\t').map(str::trim);
    let width = if variables.is_empty() && line.is_empty() { 0 } else { cells.clone().count() };
    if width != variables.len() {
        return Err(format!("a row has {width} cells, and the header {}", variables.len()));
    }
    let bound = variables.iter().zip(cells).filter(|(_, cell)| !cell.is_empty());
    bound.map(|(variable, cell)| Ok((variable.clone(), term(cell)?))).collect()
}

fn term(cell: &str) -> Result<Term, String> {
    if let Some(label) = cell.strip_prefix("_:") {
        return Ok(blank_node(label).into());
    }
    let tagged =
        cell.rsplit_once('@').filter(|(text, tag)| text.ends_with('"') && !tag.contains('"'));
    let (text, language) = tagged.map_or((cell, None), |(text, tag)| (text, Some(tag.to_owned())));
    let invalid = |error| format!("it sent a term that is not valid: {error}");
    if !text.starts_with('"') {
        return cell.parse().map_err(invalid);
    }
    let literal: Literal = text.parse().map_err(invalid)?;
    let datatype = language.is_none().then(|| literal.datatype().as_str().to_owned());
    let value = literal.value().to_owned();
    WrittenTerm { term_type: "literal".to_owned(), value, language, datatype }.into_term()
}
