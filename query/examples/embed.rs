//! Opens a store, loads a file, runs a query and reads its hops. To run it:
//! `cargo run -p hopgrid-query --example embed`.

use hopgrid_query::{Collected, Control, Options, Query};
use hopgrid_storage::input::Source;
use hopgrid_storage::{LoadOptions, Store, StoreOptions};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let directory = tempfile::tempdir()?;
    let store = Store::open(directory.path(), StoreOptions::default())?;
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/people.ttl");
    store.load([Source::path(file)], &LoadOptions::default())?;

    let text = "SELECT ?name { <ana> <knows>/<knows>/<name> ?name } ORDER BY ?name";
    let query = Query::parse(text, Some("http://example.org/"))?;
    let mut answer = Collected::default();
    let outcome =
        query.run(&store.snapshot(), &Options::default(), &Control::default(), &mut answer);
    outcome.result?;

    let names: Vec<_> = answer.rows.iter().flatten().flatten().map(ToString::to_string).collect();
    let report = outcome.report;
    println!("{}: {} traversals, {} hops", names.join(", "), report.traversals, report.hops);
    assert_eq!(names, [r#""Dev""#, r#""Eli""#]);
    // The agents follow four links, and no link is shorter than one hop.
    assert!(report.traversals == 4 && report.hops >= 4);
    Ok(())
}

#[test]
fn the_example_finds_the_friends_of_friends() -> Result<(), Box<dyn std::error::Error>> {
    main()
}
