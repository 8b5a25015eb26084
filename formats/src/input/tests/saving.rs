//! The same data gives the same statements, however its file was saved and named.

use std::fs;
use std::io::Write;

use super::errors::RDF;
use super::{assert_says, read_all, refusal, source, statements};
use crate::input::{ReadOptions, Source};

const EXPECTED: [&str; 2] = ["<urn:café> <urn:p> \"€ 1\\n2\"", "<urn:café> <urn:p> _:0"];

pub(super) fn samples() -> [(&'static str, String); 6] {
    let lines = "<urn:café> <urn:p> \"€ 1\\n2\" .\n<urn:café> <urn:p> _:b .\n";
    let terse = "<urn:café> e:p '''€ 1\n2''',\n  [] .\n";
    let xml = "<rdf:Description rdf:about='urn:café'>\n<e:p>€ 1\n2</e:p><e:p rdf:nodeID='b'/>\n</rdf:Description>";
    [
        ("nt", format!("# note\n{lines}")),
        ("nq", lines.to_owned()),
        ("ttl", format!("@prefix e: <urn:> .\n{terse}")),
        ("trig", format!("PREFIX e: <urn:>\n{{\n{terse}}}\n")),
        ("rdf", format!("{RDF}\n{xml}</rdf:RDF>\n")),
        ("jsonld", "{\n\"@id\": \"urn:café\",\n\"urn:p\": [\"€ 1\\n2\", {}]}\n".to_owned()),
    ]
}

pub(super) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub(super) fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub(super) fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

pub(super) fn xz(bytes: &[u8]) -> Vec<u8> {
    liblzma::encode_all(bytes, 0).unwrap()
}

fn windows_1252(text: &str) -> Vec<u8> {
    encoding_rs::WINDOWS_1252.encode(text).0.into_owned()
}

#[test]
fn marks_encodings_line_ends_compression_and_names_change_nothing() {
    for (extension, text) in samples() {
        let marked = format!("\u{feff}{text}");
        let (start, end) = text.as_bytes().split_at(text.len() / 2);
        let variants: [Vec<u8>; 15] = [
            text.clone().into(),
            marked.clone().into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.replace('\n', "\r\n").into(),
            text.replace('\n', "\r").into(),
            text.replacen('\n', "\r\n", 3).into(),
            format!("\n \n{text}\n\n").into(),
            text.trim_end().into(),
            [gzip(start), gzip(end)].concat(),
            [zstd(start), zstd(end)].concat(),
            [bzip2(start), bzip2(end)].concat(),
            [xz(start), xz(end)].concat(),
            gzip(&zstd(marked.as_bytes())),
        ];
        for (index, bytes) in variants.iter().enumerate() {
            for name in
                [format!("a.{extension}"), format!("A.{}.GZ", extension.to_uppercase()), "a".into()]
            {
                assert_eq!(statements(&name, bytes), EXPECTED, "{name}, variant {index}");
            }
        }
    }
}

#[test]
fn a_legacy_encoding_is_read_when_declared_and_named_as_the_cause_when_not() {
    for (extension, text) in samples() {
        let (name, bytes) = (format!("a.{extension}"), windows_1252(&text));
        assert_says(&refusal(&name, &bytes), "the text is not UTF-8");
        let declared = source(&name, &bytes).with_media_type("text/plain; Charset=\"ISO-8859-1\"");
        assert_eq!(read_all([declared.unwrap()], &ReadOptions::default()).unwrap().0, EXPECTED);
    }
    let xml = |encoding| format!("<?xml version='1.0' encoding='{encoding}'?>\n{}", samples()[4].1);
    assert_eq!(statements("a", windows_1252(&xml("windows-1252"))), EXPECTED);
    assert_eq!(statements("a", xml("UTF-16")), EXPECTED);
    assert_says(&refusal("a", xml("klingon")), "\"klingon\" is not a known character encoding");
    assert_says(&refusal("a.nt", b"\xFF\xFE<\0\0\xD8>\0"), "not valid in its encoding, UTF-16LE");
}

#[test]
fn a_carriage_return_in_a_file_with_plain_line_ends_is_data() {
    assert_eq!(
        statements("a.ttl", "<urn:s> <urn:p> '''a\r\nb''' .\n"),
        [r#"<urn:s> <urn:p> "a\r\nb""#]
    );
}

#[test]
fn a_lone_carriage_return_in_a_file_with_crlf_line_ends_is_data() {
    // The padding moves the returns across the edge of a 64 KiB piece.
    for padding in [0].into_iter().chain(65_505..65_520) {
        let text =
            format!("\r\n#{}\r\n<urn:s> <urn:p> '''\rb\r\r\nc''' .\r\n", " ".repeat(padding));
        assert_eq!(statements("a.ttl", text), [r#"<urn:s> <urn:p> "\rb\r\nc""#], "{padding}");
    }
}

#[test]
fn compressed_data_that_is_cut_short_is_refused() {
    let text = samples()[0].1.repeat(100);
    for compressed in [gzip, zstd, bzip2, xz].map(|compress| compress(text.as_bytes())) {
        assert_says(&refusal("a.nt", &compressed[..compressed.len() - 3]), "damaged or cut short");
    }
}

#[test]
fn a_folder_gives_its_data_files_in_order_each_with_its_own_base_and_blank_nodes() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path().canonicalize().unwrap();
    fs::create_dir(root.join("a b")).unwrap();
    let text = "_:x <urn:p> <#it>, _:x .";
    for (name, text) in [("z.TTL", text), ("a b/c.owl", text), ("README.md", "Hi"), (".z.ttl", "?")]
    {
        fs::write(root.join(name), text).unwrap();
    }
    let (found, report) = read_all([Source::path(&root)], &ReadOptions::default()).unwrap();
    let found: Vec<String> =
        found.iter().map(|line| line.replace(root.to_str().unwrap(), "")).collect();
    assert_eq!(
        found,
        [
            "_:0 <urn:p> <file:///a%20b/c.owl#it>",
            "_:0 <urn:p> _:0",
            "_:1 <urn:p> <file:///z.TTL#it>",
            "_:1 <urn:p> _:1"
        ]
    );
    assert_eq!((report.documents, report.notes.len()), (2, 1));
    assert_says(&report.notes[0], "README.md: passed over");
}

#[test]
fn an_empty_document_has_no_statements() {
    for name in ["a.nt", "a.ttl", "a.rdf", "a.jsonld", "a.csv", "a"] {
        assert!(statements(name, "").is_empty() && statements(name, "\u{feff}\n").is_empty());
    }
}

#[test]
fn a_parameter_of_a_media_type_needs_no_semicolon() {
    let bytes = windows_1252(&samples()[2].1);
    for media_type in [
        "text/turtle charset=ISO-8859-1",
        " Text/Turtle\tq=1 charset = 'latin1'",
        "text/turtle,charset=latin1",
        "text/turtle; x-charset=utf-8; charset=latin1;",
    ] {
        let source = source("a.rdf", &bytes).with_media_type(media_type).unwrap();
        assert_eq!(
            read_all([source], &ReadOptions::default()).unwrap().0,
            EXPECTED,
            "{media_type}"
        );
    }
}
