//! Markdown tables, printed a row at a time.

/// Starts a table. `columns` are parted by ` | `.
pub(crate) fn heading(title: &str, columns: &str) {
    let rule = " --- |".repeat(columns.split(" | ").count());
    println!("\n### {title}\n\n| {columns} |\n|{rule}");
}

pub(crate) fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "MISSED" }
}

/// How much larger `new` is than `old`, as a signed percentage.
pub(crate) fn change(old: f64, new: f64) -> String {
    format!("{:+.0}%", 100.0 * (new / old - 1.0))
}
