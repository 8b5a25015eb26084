//! Tables, archives, contexts and language tags, through the commands and through uploads.

use std::fs;
use std::io::{Cursor, Write};

use hopgrid_tests::{OtherHost, Server, run, run_with_input};
use zip::CompressionMethod::{Deflated, Stored};
use zip::write::SimpleFileOptions;

use super::{Folder, GOOD};

#[test]
fn a_table_of_people_is_refused_until_the_flag_in_the_message_is_given() {
    let table = "name,email,city\nAnn,ann@example.org,Paris\nBob,bob@example.org,Rome\n";
    let folder = Folder::with(&[("people.csv", table)]);
    let message = folder.run("load people.csv").refused();
    for part in ["(name, email, city)", "--format edges --header yes"] {
        assert!(message.contains(part), "{message}");
    }
    folder.run("load --format edges --header yes people.csv").ok();
    assert_eq!(folder.dump().len(), 2);

    let server = Server::start(&[]);
    assert_eq!(server.request("POST", "/store").body("text/csv", table).send().status, 400);
}

#[test]
fn a_zip_archive_is_read_from_standard_input_and_from_an_upload_within_its_limit() {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    // The stored member makes the archive too large to be kept in memory.
    for (name, method) in [("README", Stored), ("a.nt", Deflated), ("b.nt", Deflated)] {
        archive.start_file(name, SimpleFileOptions::default().compression_method(method)).unwrap();
        write!(archive, "{GOOD}{}", " ".repeat(1_500_000)).unwrap();
    }
    let archive = archive.finish().unwrap().into_inner();

    let folder = Folder::with(&[]);
    let said = run_with_input(&mut folder.command("load -"), &archive).ok().stderr;
    assert!(said.contains("README: passed over") && said.contains("from 2 files"), "{said}");
    assert_eq!(folder.dump(), [GOOD]);
    for (limit, status, rows) in [("4MB", 200, 1), ("2MB", 413, 0)] {
        let server = Server::start(&["--max-upload-size", limit]);
        let response = server.request("POST", "/store").body("application/zip", &*archive).send();
        assert_eq!(response.status, status, "{}", response.text());
        assert_eq!(server.select("SELECT * { ?s ?p ?o }").len(), rows);
    }
}

#[test]
fn load_fetches_a_context_once_or_takes_a_local_copy() {
    let terms = r#"{"@context": {"p": {"@id": "urn:p", "@type": "@id"}}}"#;
    let context = OtherHost::answering("200 OK\r\nContent-Type: application/ld+json", terms);
    let link = format!(r#"Link: <{}>; rel="alternate"; type="application/ld+json""#, context.url());
    let page =
        OtherHost::answering(&format!("200 OK\r\nContent-Type: text/html\r\n{link}"), "<html>");
    let document = format!(r#"{{"@context": "{}", "@id": "urn:a", "p": "urn:b"}}"#, page.url());
    for flags in [String::new(), format!(" --context {}/=copy.json", page.url())] {
        let folder =
            Folder::with(&[("a.jsonld", &document), ("b.jsonld", &document), ("copy.json", terms)]);
        let mut load = folder.command(&format!("load a.jsonld b.jsonld{flags}"));
        run(load.env("NO_PROXY", "127.0.0.1")).ok();
        assert_eq!(folder.dump(), [GOOD]);
        assert_eq!((page.visits(), context.visits()), (1, 1));
    }
}

#[test]
fn a_downloaded_document_cannot_have_a_local_file_as_its_context() {
    let folder = Folder::with(&[("terms.json", r#"{"@context": {"@vocab": "urn:"}}"#)]);
    let document = format!(r#"{{"@context": "file://{}/terms.json"}}"#, folder.0.path().display());
    let host = OtherHost::answering("200 OK\r\nContent-Type: application/ld+json", &document);
    let mut load = folder.command(&format!("load {}", host.url()));
    let message = run(load.env("NO_PROXY", "127.0.0.1")).refused();
    assert!(message.contains("only a document that is itself a local file"), "{message}");
}

#[test]
fn unusual_language_tags_survive_the_log_a_backup_and_a_dump_in_every_format() {
    let statement = |tag: &str| format!("<urn:a> <urn:p> \"x\"@{tag} .");
    let expected = [statement(&"long".repeat(80)), statement("zh-classical")];
    let folder = Folder::with(&[("first.ttl", &expected[0])]);
    folder.run("load --data served first.ttl").ok();
    let mut server = Server::start_in(&folder.0.path().join("served"), &[]);
    server.request("POST", "/store").body("text/turtle", expected[1].clone()).send().ok();
    server.restart();
    fs::write(folder.0.path().join("backup"), server.get("/backup").ok().body).unwrap();
    folder.run("restore backup").ok();
    folder.run("check").ok();
    for extension in ["nt", "nq", "ttl", "trig", "rdf", "jsonld"] {
        folder.run(&format!("dump out.{extension}")).ok();
        fs::remove_dir_all(folder.0.path().join("hopgrid-data")).unwrap();
        folder.run(&format!("load out.{extension}")).ok();
        assert_eq!(folder.dump(), expected, "{extension}");
    }
}
