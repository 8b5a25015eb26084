//! Seeded random cases whose answers come from Python's standard library, which shares no code with
//! the engine. `HOPGRID_ORACLE_CASES` sets the number of cases of each kind.

use std::process::Command;

use crate::assert_table;

fn assert_agrees_with(script: &str) {
    let cases = std::env::var("HOPGRID_ORACLE_CASES").unwrap_or_else(|_| "3000".into());
    let script = format!("{}/tests/values/oracle/{script}", env!("CARGO_MANIFEST_DIR"));
    let output = Command::new("python3").args(["-B", "-X", "utf8", &script, &cases]).output();
    let output = output.expect("python3 runs");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let table = String::from_utf8(output.stdout).unwrap();
    assert_eq!(table.lines().count().to_string(), cases);
    assert_table(&table);
}

#[test]
#[ignore = "needs python3"]
fn numbers_agree_with_fractions_and_decimal() {
    assert_agrees_with("number_cases.py");
}

#[test]
#[ignore = "needs python3"]
fn dates_and_durations_agree_with_datetime() {
    assert_agrees_with("date_cases.py");
}

#[test]
#[ignore = "needs python3"]
fn regular_expressions_agree_with_re() {
    assert_agrees_with("regex_cases.py");
}
