//! A load through a running server.
//!
//! The files are parsed here, so every flag and every message is as in any other load. Their statements
//! wait in a nameless file as compressed N-Quads, and go to the server in one request, which is one commit.

use std::fs::File;
use std::io::{Read, Seek, Write};

use anyhow::{Context, Result};
use hopgrid_api::DatasetName;
use hopgrid_formats::output::{ResultFormat, Writer};
use hopgrid_storage::input::{self, Chunk, ReadOptions, ReadReport, Source};

use super::{Loaded, print_remarks, progress, refusal};
use crate::client::Client;

/// A `dataset` that does not exist is created once the files have been read.
pub(super) fn load(
    client: &Client,
    dataset: Option<&DatasetName>,
    sources: Vec<Source<'_>>,
    read: ReadOptions,
) -> Result<Loaded> {
    let new = if dataset.is_none() || client.has_dataset()? { None } else { dataset };
    if new.is_none() {
        // An empty update shows a wrong address or token before the long work starts.
        client.send_form(("POST", "/update"), [("update", "")])?;
        if client.ask(&format!(
            "ASK {{ {} }}",
            crate::demo::marker().map(|iri| iri.to_string()).join(" ")
        ))? {
            crate::demo::warn_of_mixing();
        }
    }
    let boundary = format!("{:032x}", fastrand::u128(..));
    let (file, read) = progress::while_reading(read, |read| write_form(sources, &read, &boundary))
        .map_err(|error| {
            let folder = std::env::temp_dir();
            error.downcast().map_or_else(
                |error| error.context(format!("cannot write in {}; set TMPDIR", folder.display())),
                refusal,
            )
        })?;
    if let Some(name) = new {
        client.create_dataset(name)?;
        eprintln!("note: created the dataset /{name}");
    }
    let (bytes, content_type) =
        (file.metadata()?.len(), format!("multipart/form-data; boundary={boundary}"));
    let sent = || (&file).stream_position().unwrap_or_default();
    let send = || client.send(("POST", "/store"), &content_type, (bytes, &mut (&file).take(bytes)));
    let answer = progress::while_sending(bytes, sent, read.statements, send)?;
    print_remarks(&read);
    let number = |name| {
        answer.header(name).parse().context("the server took the data, but did not count it")
    };
    Ok(Loaded { added: number("hopgrid-added")?, total: number("hopgrid-triples")?, read })
}

/// Writes a form with one file of statements and one of prefixes.
fn write_form(
    sources: Vec<Source<'_>>,
    options: &ReadOptions,
    boundary: &str,
) -> Result<(File, ReadReport)> {
    let head = |name| {
        format!(
            "--{boundary}\r\nContent-Disposition: form-data; name=\"file\"; filename=\"{name}\"\r\n\r\n"
        )
    };
    let mut file = tempfile::tempfile()?;
    file.write_all(head("statements.nq.zst").as_bytes())?;
    let mut compressed = zstd::Encoder::new(&file, 1)?;
    let mut writer = Writer::new(ResultFormat::NQuads, &mut compressed);
    let report = input::read(sources, options, &mut |chunk| {
        let term = |index| (index != Chunk::DEFAULT_GRAPH).then(|| chunk.term(index));
        chunk
            .quads()
            .iter()
            .try_for_each(|quad| writer.row(&quad.map(term)))
            .map_err(anyhow::Error::from)
    })?;
    writer.finish()?;
    compressed.finish()?;
    let prefixes: String =
        report.prefixes.iter().map(|(prefix, iri)| format!("PREFIX {prefix}: <{iri}>\n")).collect();
    write!(file, "\r\n{}{prefixes}\r\n--{boundary}--\r\n", head("prefixes.ttl"))?;
    file.rewind()?;
    Ok((file, report))
}
