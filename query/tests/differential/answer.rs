//! Results in a form that can be compared.

use foldhash::{HashMap, HashSet};
use hopgrid_query::Collected;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, Quad, Term, Variable};

use crate::model::graph_term;

pub(crate) const TRIPLE_COLUMNS: [&str; 3] = ["subject", "predicate", "object"];

pub(crate) struct Answer {
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Option<Term>>>,
}

impl From<Collected> for Answer {
    fn from(collected: Collected) -> Self {
        let columns = collected.variables.into_iter().map(Variable::into_string).collect();
        collected.boolean.map_or(Self { columns, rows: collected.rows }, Self::boolean)
    }
}

/// New blank nodes have no labels in common, and sums in floating point depend on their order.
fn comparable(term: &Term) -> String {
    match term {
        Term::BlankNode(node) if !node.as_str().starts_with('k') => "_:new".into(),
        Term::Literal(literal) if [xsd::DOUBLE, xsd::FLOAT].contains(&literal.datatype()) => {
            let value = literal
                .value()
                .parse::<f64>()
                .map_or(literal.value().into(), |n| format!("{:.4e}", n + 0.0));
            Literal::new_typed_literal(value, literal.datatype()).to_string()
        }
        // `spareval` cuts a quotient at 18 places, where Hopgrid keeps more and rounds.
        Term::Literal(literal)
            if literal.datatype() == xsd::DECIMAL
                && literal
                    .value()
                    .split_once('.')
                    .is_some_and(|(_, places)| places.len() >= 15) =>
        {
            format!("about {:.12}", literal.value().parse::<f64>().unwrap_or(f64::NAN))
        }
        _ => term.to_string(),
    }
}

impl Answer {
    pub(crate) fn boolean(value: bool) -> Self {
        Self { columns: vec!["answer".into()], rows: vec![vec![Some(Literal::from(value).into())]] }
    }

    pub(crate) fn of_data(data: impl IntoIterator<Item = Quad>) -> Self {
        let rows = data.into_iter().map(|quad| {
            vec![
                Some(quad.subject.into()),
                Some(quad.predicate.into()),
                Some(quad.object),
                graph_term(&quad.graph_name),
            ]
        });
        Self { columns: ["s", "p", "o", "g"].map(String::from).to_vec(), rows: rows.collect() }
    }

    pub(crate) fn into_set(mut self) -> Self {
        let mut seen = HashSet::default();
        self.rows.retain(|row| seen.insert(row.clone()));
        self
    }

    fn lines(&self) -> Vec<String> {
        let line = |row: &Vec<Option<Term>>| {
            let cells = self.columns.iter().zip(row);
            let mut cells: Vec<_> = cells
                .filter_map(|(name, term)| Some(format!("?{name}={}", comparable(term.as_ref()?))))
                .collect();
            cells.sort();
            cells.join(" ")
        };
        self.rows.iter().map(line).collect()
    }

    /// How this differs from what was `expected`, if it does.
    pub(crate) fn difference(&self, expected: &Self, is_ordered: bool) -> Option<String> {
        let names = |answer: &Self| answer.columns.iter().cloned().collect::<HashSet<_>>();
        if names(self) != names(expected) {
            return Some(format!("columns {:?}, expected {:?}", self.columns, expected.columns));
        }
        let (found, expected) = (self.lines(), expected.lines());
        let mut surplus = HashMap::<&str, i64>::default();
        found.iter().for_each(|line| *surplus.entry(line).or_default() += 1);
        expected.iter().for_each(|line| *surplus.entry(line).or_default() -= 1);
        let lines: String = surplus
            .iter()
            .filter(|(_, n)| **n != 0)
            .take(6)
            .map(|(line, n)| format!("\n  {n:+} × {line}"))
            .collect();
        if !lines.is_empty() {
            return Some(format!(
                "{} rows, expected {}; in surplus:{lines}",
                found.len(),
                expected.len()
            ));
        }
        let (row, (found, expected)) =
            found.iter().zip(&expected).enumerate().find(|(_, (a, b))| is_ordered && a != b)?;
        Some(format!("row {row} is out of order: {found}, expected {expected}"))
    }
}
