//! The values of expressions, against the standards and against an oracle written in Python.

#![allow(clippy::unwrap_used, reason = "a failed step fails the test")]

mod dates;
mod languages;
mod numbers;
mod python;
mod regex;
mod spelling;

use hopgrid_query::{Collected, Control, Options, Query, QueryError, Update};
use hopgrid_storage::{Store, StoreOptions};
use oxrdf::Term;
use oxrdf::vocab::xsd;
use tempfile::TempDir;

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
const PREFIXES: &str = "PREFIX : <http://www.w3.org/2001/XMLSchema#> \
                        PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>\n";

/// A store in a temporary directory. In its queries the prefix `:` stands for XSD.
struct Database {
    store: Store,
    options: Options,
    _directory: TempDir,
}

impl Database {
    fn new() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let store = Store::open(directory.path(), StoreOptions::default()).unwrap();
        Self { store, options: Options::default(), _directory: directory }
    }

    fn update(&self, text: &str) -> Result<u64, QueryError> {
        let update = Update::parse(&format!("{PREFIXES}{text}"), Some("x:/")).unwrap();
        update.run(&self.store, &self.options, &Control::default()).result
    }

    /// The rows of a query, each as its terms with spaces between them.
    fn run(&self, text: &str, control: &Control) -> Result<Vec<String>, QueryError> {
        let query = Query::parse(&format!("{PREFIXES}{text}"), Some("x:/"))
            .unwrap_or_else(|error| panic!("{error}"));
        let mut answer = Collected::default();
        query.run(&self.store.snapshot(), &self.options, control, &mut answer).result?;
        let line = |row: &Vec<_>| row.iter().map(show).collect::<Vec<_>>().join(" ");
        Ok(answer.rows.iter().map(line).collect())
    }

    fn rows(&self, text: &str) -> Vec<String> {
        self.run(text, &Control::default()).unwrap_or_else(|error| panic!("{text}: {error}"))
    }

    fn evaluate(&self, expression: &str, control: &Control) -> Result<String, QueryError> {
        Ok(self.run(&format!("SELECT ({expression} AS ?value) {{}}"), control)?.concat())
    }
}

/// A term as the tables write it: `error`, `true`, `'text'`, `'text'@en` or `decimal 1.5`.
fn show(term: &Option<Term>) -> String {
    match term {
        None => "error".into(),
        Some(Term::Literal(literal)) => {
            let text = literal.value().replace('\n', "\\n");
            match (literal.language(), literal.datatype()) {
                (Some(language), _) => format!("'{text}'@{language}"),
                (_, xsd::STRING) => format!("'{text}'"),
                (_, xsd::BOOLEAN) => text,
                (_, datatype) => format!("{} {text}", datatype.as_str().trim_start_matches(XSD)),
            }
        }
        Some(other) => other.to_string(),
    }
}

/// Each line is an expression or a SELECT query, then ` => `, then what it must give. The rows of a
/// query are separated by commas.
fn assert_table(table: &str) {
    let database = Database::new();
    let check = |line: &str| {
        let (question, expected) = line.trim().rsplit_once(" => ").unwrap();
        let found = if question.starts_with("SELECT") {
            database.rows(question).join(", ")
        } else {
            database.evaluate(question, &Control::default()).unwrap_or_else(|e| e.to_string())
        };
        (found != expected).then(|| format!("{question}\n  gave {found}\n  not  {expected}\n"))
    };
    let failures: Vec<String> = table.lines().filter_map(check).collect();
    assert!(
        failures.is_empty(),
        "{} failed:\n{}",
        failures.len(),
        failures[..failures.len().min(20)].concat()
    );
}
