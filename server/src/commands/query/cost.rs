//! What a query cost, from its report as a server gives it in JSON.

use std::io::{self, Write};

use hopgrid_query::QueryForm;
use indicatif::HumanCount;
use serde_json::Value;

use crate::terminal::{count, printable};

fn number(object: &Value, member: &str) -> f64 {
    object[member].as_f64().unwrap_or_default()
}

pub(super) fn summary(report: &Value, form: QueryForm) -> String {
    let counted = |member, noun| count(number(report, member) as u64, noun);
    let size = match form {
        QueryForm::Select => counted("rows", "row"),
        QueryForm::Ask => "answered".to_owned(),
        QueryForm::Construct | QueryForm::Describe => counted("rows", "triple"),
    };
    format!(
        "{size} in {:.1} ms: {} over {}, against {} under random placement",
        number(report, "elapsed_ms"),
        counted("hops", "hop"),
        counted("traversals", "traversal"),
        HumanCount(number(report, "random_hops").round() as u64),
    )
}

pub(super) fn write_plan(out: &mut impl Write, report: &Value) -> io::Result<()> {
    let heading = ["rows", "traversals", "hops", "ms"];
    writeln!(out, "{}  step", heading.map(|name| format!("{name:>12}")).concat())?;
    write_steps(out, &report["plan"], 0)
}

fn write_steps(out: &mut impl Write, steps: &Value, depth: usize) -> io::Result<()> {
    for step in steps.as_array().into_iter().flatten() {
        let figure =
            |member| format!("{:>12}", HumanCount(number(step, member) as u64).to_string());
        let [operator, detail] = ["operator", "detail"]
            .map(|member| printable(step[member].as_str().unwrap_or_default()));
        let (figures, time) =
            (["rows", "traversals", "hops"].map(figure).concat(), number(step, "elapsed_ms"));
        writeln!(out, "{figures}{time:>12.1}  {}{operator} {detail}", "  ".repeat(depth))?;
        for branch in step["branches"].as_array().into_iter().flatten() {
            write_steps(out, branch, depth + 1)?;
        }
    }
    Ok(())
}
