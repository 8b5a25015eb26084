//! Reads SPARQL results in TSV, where each term is written as in Turtle.

use std::io::BufRead;

use hopgrid_formats::split_direction;
use hopgrid_query::RemoteSolution;
use oxrdf::{Literal, Term, Variable};

use super::{
    Each, FetchError, NO_SOLUTIONS, WrittenTerm, WrittenValue, blank_node, triple_term, unreadable,
};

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
    if cell.starts_with("<<(") {
        return nested(cell);
    }
    if let Some(label) = cell.strip_prefix("_:") {
        return Ok(blank_node(label).into());
    }
    let tagged =
        cell.rsplit_once('@').filter(|(text, tag)| text.ends_with('"') && !tag.contains('"'));
    let (text, language) =
        tagged.map_or((cell, None), |(text, tag)| (text, Some(split_direction(tag))));
    let invalid = |error| format!("it sent a term that is not valid: {error}");
    if !text.starts_with('"') {
        return cell.parse().map_err(invalid);
    }
    let literal: Literal = text.parse().map_err(invalid)?;
    let datatype = language.is_none().then(|| literal.datatype().as_str().to_owned());
    let value = WrittenValue::Text(literal.value().to_owned());
    let direction = language.and_then(|(_, direction)| direction).map(str::to_owned);
    let language = language.map(|(language, _)| language.to_owned());
    WrittenTerm { term_type: "literal".to_owned(), value, language, direction, datatype }
        .into_term()
}

/// Reads a triple term. Only its innermost object can hold a space.
fn nested(mut rest: &str) -> Result<Term, String> {
    let mut levels = Vec::new();
    while let Some(inner) = rest.strip_prefix("<<(") {
        let parts = || {
            let (subject, rest) = inner.strip_suffix(")>>")?.trim().split_once(' ')?;
            Some((subject, rest.trim_start().split_once(' ')?))
        };
        let (subject, (predicate, object)) =
            parts().ok_or("it sent a triple term that is not valid")?;
        levels.push((subject, predicate));
        rest = object.trim_start();
    }
    levels
        .into_iter()
        .rev()
        .try_fold(term(rest)?, |object, (s, p)| triple_term([term(s)?, term(p)?, object]))
}
