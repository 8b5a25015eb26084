//! The answer to a change that has been made.

use std::io::{self, Write};

use axum::http::StatusCode;
use hopgrid_storage::input::ReadReport;
use serde_json::json;

use super::write::Done;
use crate::reply::{Output, SEQUENCE};

/// Sets the status and the headers. The store now holds so many `quads`.
pub(super) fn head(done: &Done, quads: u64, output: &mut Output) {
    output.status = if done.created { StatusCode::CREATED } else { StatusCode::NO_CONTENT };
    output.headers.insert(SEQUENCE, done.sequence.into());
    output.headers.insert("hopgrid-statements", done.read.statements.into());
    output.headers.insert("hopgrid-added", done.added.into());
    output.headers.insert("hopgrid-triples", quads.into());
    if done.read.skipped > 0 {
        output.headers.insert("hopgrid-skipped", done.read.skipped.into());
    }
}

fn start_body(output: &mut Output, content_type: &'static str) {
    if output.status == StatusCode::NO_CONTENT {
        output.status = StatusCode::OK;
    }
    output.set_content_type(content_type);
}

/// Says what was assumed or skipped, if anything was.
pub(super) fn remarks(done: &Done, output: &mut Output) -> io::Result<()> {
    let ReadReport { skipped, skipped_statements, notes, .. } = &done.read;
    if *skipped > 0 || !notes.is_empty() {
        start_body(output, "text/plain; charset=utf-8");
    }
    notes.iter().try_for_each(|note| writeln!(output, "{note}"))?;
    if *skipped > 0 {
        writeln!(output, "bad statements skipped: {skipped}")?;
    }
    skipped_statements.iter().try_for_each(|statement| writeln!(output, "{statement}"))
}

/// Counts the statements as Fuseki does. Only an upload to the whole dataset has quads.
pub(super) fn counts(done: &Done, is_whole: bool, output: &mut Output) -> io::Result<()> {
    let ReadReport { statements, in_named_graphs, skipped_statements, notes, .. } = &done.read;
    let quads = if is_whole { *in_named_graphs } else { 0 };
    let mut counts =
        json!({ "count": statements, "tripleCount": statements - quads, "quadCount": quads });
    if !notes.is_empty() {
        counts["notes"] = json!(notes);
    }
    if !skipped_statements.is_empty() {
        counts["skipped"] = skipped_statements.iter().map(ToString::to_string).collect();
    }
    start_body(output, "application/json");
    writeln!(output, "{counts:#}")
}
