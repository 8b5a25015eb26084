//! A store in a temporary directory, asked with `:` and the prefixes of the extensions.

use hopgrid_query::{Collected, Control, Options, Outcome, Query, Report, StepReport, Update};
use hopgrid_storage::{Snapshot, Store, StoreOptions};
use oxrdf::Term;
use tempfile::TempDir;

const PREFIX: &str = "PREFIX : <x:> PREFIX text: <http://jena.apache.org/text#> \
    PREFIX geo: <http://www.opengis.net/ont/geosparql#> PREFIX uom: <http://www.opengis.net/def/uom/OGC/1.0/> \
    PREFIX geof: <http://www.opengis.net/def/function/geosparql/> ";

pub(crate) struct Fixture {
    pub(crate) store: Store,
    pub(crate) options: Options,
    _directory: TempDir,
}

fn run(
    snapshot: &Snapshot,
    text: &str,
    options: &Options,
    control: &Control,
) -> (Collected, Outcome) {
    let query = Query::parse(&format!("{PREFIX}{text}"), None).unwrap();
    let mut answer = Collected::default();
    let outcome = query.run(snapshot, options, control, &mut answer);
    (answer, outcome)
}

pub(crate) fn report(snapshot: &Snapshot, text: &str) -> Report {
    let (_, outcome) = run(snapshot, text, &Options::default(), &Control::default());
    outcome.result.unwrap();
    outcome.report
}

impl Fixture {
    /// A compacted store of what INSERT DATA makes of `data`.
    pub(crate) fn new(data: &str) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let store = Store::open(directory.path(), StoreOptions::default()).unwrap();
        let fixture = Self { store, options: Options::default(), _directory: directory };
        fixture.update(&format!("INSERT DATA {{ {data} }}"));
        fixture.store.compact().unwrap();
        fixture
    }

    /// A store with the statements that `each` gives for `0..count`.
    pub(crate) fn generated(count: usize, each: impl Fn(usize) -> String) -> Self {
        Self::new(&(0..count).map(each).collect::<Vec<_>>().join(" "))
    }

    pub(crate) fn update(&self, text: &str) {
        let update = Update::parse(&format!("{PREFIX}{text}"), None).unwrap();
        update.run(&self.store, &Options::default(), &Control::default()).result.unwrap();
    }

    pub(crate) fn run(&self, text: &str, control: &Control) -> (Collected, Outcome) {
        run(&self.store.snapshot(), text, &self.options, control)
    }

    pub(crate) fn report(&self, text: &str) -> Report {
        report(&self.store.snapshot(), text)
    }

    /// Each row as its local names and values with spaces between, and `-` for unbound.
    pub(crate) fn rows(&self, text: &str) -> Vec<String> {
        self.rows_under(text, &Control::default()).0
    }

    pub(crate) fn rows_under(&self, text: &str, control: &Control) -> (Vec<String>, Report) {
        let (answer, outcome) = self.run(text, control);
        outcome.result.unwrap();
        let word = |term: &Option<Term>| match term {
            Some(Term::NamedNode(iri)) => iri.as_str().trim_start_matches("x:").to_owned(),
            Some(Term::Literal(literal)) => literal.value().to_owned(),
            Some(triple @ Term::Triple(_)) => triple.to_string().replace("x:", ""),
            Some(_) => "_".to_owned(),
            None => "-".to_owned(),
        };
        let line = |row: &Vec<_>| row.iter().map(word).collect::<Vec<_>>().join(" ");
        (answer.rows.iter().map(line).collect(), outcome.report)
    }

    /// The message of a query that must fail.
    pub(crate) fn failure(&self, text: &str) -> String {
        self.run(text, &Control::default()).1.result.unwrap_err().to_string()
    }

    pub(crate) fn sorted(&self, text: &str) -> Vec<String> {
        let mut rows = self.rows(text);
        rows.sort();
        rows
    }

    /// A line for each step, with inner plans indented below their step.
    pub(crate) fn plan(&self, text: &str) -> Vec<String> {
        fn outline(steps: &[StepReport], depth: usize, lines: &mut Vec<String>) {
            for step in steps {
                let detail = step.detail.replace("<x:", ":").replace('>', "");
                lines.push(
                    format!("{}{} {detail}", "  ".repeat(depth), step.operator).trim_end().into(),
                );
                step.branches.iter().for_each(|branch| outline(branch, depth + 1, lines));
            }
        }
        let mut lines = Vec::new();
        outline(&self.report(text).plan, 0, &mut lines);
        lines
    }
}
