//! Zip and tar archives.

use std::fs;
use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use super::saving::{bzip2, gzip, samples, xz, zstd};
use super::{assert_says, read_all, refusal, source, statements};
use crate::input::{Format, InputError, ReadOptions, Source};

type Members<'a> = &'a [(&'a str, &'a [u8])];

const ONE: &[u8] = b"<urn:s> <urn:p> \"1\" .\n";

pub(super) fn zip(members: Members<'_>) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        writer.start_file(*name, SimpleFileOptions::default()).unwrap();
        writer.write_all(content).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn tar(members: Members<'_>) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (name, content) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        builder.append_data(&mut header, name, *content).unwrap();
    }
    builder.into_inner().unwrap()
}

/// The members in every type of archive, each with a usual name.
fn archives(members: Members<'_>) -> [(&'static str, Vec<u8>); 7] {
    let (zip, tar) = (zip(members), tar(members));
    [
        ("a.tgz", gzip(&tar)),
        ("a.tar.xz", xz(&tar)),
        ("a.tar.zst", zstd(&tar)),
        ("A.TAR.BZ2", bzip2(&tar)),
        ("a.tar", tar),
        ("a.zip.gz", gzip(&zip)),
        ("a.zip", zip),
    ]
}

#[test]
fn the_members_of_any_archive_are_read_as_the_files_of_a_folder_are() {
    let long_name = format!("b/{}.ttl.gz", "x".repeat(200));
    let (packed, inner) = (gzip(b"_:x <urn:p> <#it> ."), zip(&[("d.nt", ONE), ("e.png", b"?")]));
    let members: Members<'_> = &[
        ("LICENSE", b"Use it"),
        ("README.md", b"Read it"),
        ("__MACOSX/._a.nt", b"\0\x05"),
        ("a.nt", b"_:x <urn:p> _:x ."),
        ("b/.hidden.nt", b"?"),
        (&long_name, &packed),
        ("c.zip", &inner),
    ];
    for (name, bytes) in archives(members) {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path().canonicalize().unwrap();
        fs::write(root.join(name), &bytes).unwrap();
        let location = format!("file://{}/{name}", root.display());
        let stream = |name| source(name, &bytes).with_location(&location).unwrap();
        let upload = stream("the body").with_media_type("text/turtle").unwrap();
        for source in [Source::path(&root), Source::path(root.join(name)), stream("a.rdf"), upload]
        {
            let (found, report) = read_all([source], &ReadOptions::default()).unwrap();
            let relative = format!("_:1 <urn:p> <{location}/{long_name}#it>");
            assert_eq!(found, ["_:0 <urn:p> _:0", &relative, r#"<urn:s> <urn:p> "1""#], "{name}");
            assert_eq!((report.documents, report.notes.len()), (3, 4), "{:?}", report.notes);
            for (note, file) in
                report.notes.iter().zip(["LICENSE", "README.md", "__MACOSX", "c.zip/e.png"])
            {
                assert_says(note, &format!("/{file}: passed over"));
            }
        }
    }
}

#[test]
fn every_format_is_read_from_an_archive_in_many_blocks() {
    let samples = samples().map(|(extension, text)| (format!("a.{extension}"), text));
    let members = samples.each_ref().map(|(name, text)| (name.as_str(), text.as_bytes()));
    let options = ReadOptions { block_bytes: 16, ..ReadOptions::default() };
    for (name, bytes) in archives(&members) {
        assert_eq!(read_all([source(name, &bytes)], &options).unwrap().0.len(), 12, "{name}");
    }
}

#[test]
fn members_without_a_known_extension_need_a_format_unless_they_are_alone() {
    for (name, bytes) in archives(&[("README", b"Read it"), ("1.txt", b"1 2"), ("2.txt", b"2 3")]) {
        assert_says(&refusal(name, &bytes), "no file in it has the extension of a data file");
        let forced = source(name, &bytes).with_format(Format::Edges);
        assert_eq!(read_all([forced], &ReadOptions::default()).unwrap().0.len(), 2, "{name}");
    }
    for (name, bytes) in archives(&[("README", b"Read it"), ("dump", ONE)]) {
        assert_eq!(statements(name, bytes).len(), 1, "{name}");
    }
}

#[test]
fn a_media_type_names_the_format_of_a_lone_member_without_an_extension() {
    // Nothing in this text shows that it is a table.
    for (name, bytes) in archives(&[("dump", b"ann bob")]) {
        let upload = source("the body", &bytes).with_media_type("text/csv").unwrap();
        let (found, _) = read_all([upload], &ReadOptions::default()).unwrap();
        assert_eq!(found, ["<ann> <linksTo> <bob>"], "{name}");
    }
}

#[test]
fn the_catalog_beside_an_ontology_is_passed_over() {
    let catalog = b"<catalog xmlns='urn:oasis:names:tc:entity:xmlns:xml:catalog'/>";
    for (name, bytes) in
        archives(&[("Makefile", b"all:"), ("a.owl", ONE), ("catalog-v001.xml", catalog)])
    {
        let (found, report) = read_all([source(name, &bytes)], &ReadOptions::default()).unwrap();
        assert_eq!(found.len(), 1, "{name}");
        assert_says(&report.notes[0], "Makefile: passed over");
        assert_says(&report.notes[1], "catalog-v001.xml: passed over");
    }
}

#[test]
fn tar_archives_that_were_joined_are_read_to_the_end() {
    let joined = [tar(&[("a.nt", ONE)]), tar(&[("b.nt", ONE)])].concat();
    assert_eq!(statements("a.tar", joined).len(), 2);
}

#[test]
fn an_error_names_the_member() {
    for (name, bytes) in archives(&[("a.nt", ONE), ("b/c.nt", b"\n<urn:s> x")]) {
        assert_says(&refusal(name, bytes), &format!("{name}/b/c.nt, line 2, column 9"));
    }
}

#[test]
fn an_archive_that_is_cut_short_anywhere_is_refused() {
    for (name, bytes) in archives(&[("a.nt", ONE), ("b.txt", ONE), ("c.nt", ONE)]) {
        // One block of zeros is enough to show that a tar archive is whole.
        let whole = bytes.len() - if name == "a.tar" { 512 } else { 0 };
        for length in (16..whole).step_by(16).chain([0, whole - 1]) {
            assert_says(&refusal(name, &bytes[..length]), "damaged or cut short");
        }
    }
}

#[test]
fn damaged_and_encrypted_members_are_refused() {
    let changed = |mut bytes: Vec<u8>, signature: &[u8], offset: usize| {
        let at = memchr::memmem::rfind(&bytes, signature).unwrap();
        bytes[at + offset] ^= 1;
        bytes
    };
    let members: Members<'_> = &[("a.nt", ONE), ("b.nt", ONE)];
    // These offsets are those of the checksum, the flags and the method in a member's directory entry.
    let [damaged, encrypted, unusual] =
        [16, 8, 11].map(|offset| changed(zip(members), b"PK\x01\x02", offset));
    assert_says(&refusal("a.zip", damaged), "a.zip/b.nt: its zip data is damaged");
    assert_says(&refusal("a.zip", encrypted), "a.zip/b.nt: it is encrypted");
    assert_says(&refusal("a.zip", unusual), "a.zip/b.nt: it is packed by a method other than");
    assert_says(&refusal("a.tar", changed(tar(members), b"b.nt", 0)), "its tar data is damaged");
}

#[test]
fn the_size_limit_covers_an_archive_as_a_whole() {
    let options = ReadOptions { max_bytes: Some(100_000), ..ReadOptions::default() };
    let (plain, packed) = ([b'\n'; 45_000], xz(&[b'\n'; 45_000]));
    let members: Members<'_> = &[("a.nt", &plain), ("b.nt.xz", &packed), ("c.nt.xz", &packed)];
    for (name, bytes) in archives(&members[..2]) {
        assert_eq!(read_all([source(name, &bytes)], &options).unwrap().1.documents, 2);
    }
    for (name, bytes) in archives(members) {
        let error = read_all([source(name, &bytes)], &options).unwrap_err();
        assert!(matches!(&error, InputError::TooLarge { name: n, .. } if n == name), "{error}");
    }
}

#[test]
fn nesting_and_the_memory_of_decoders_are_limited() {
    let nested = zip(&[("b.tar", &tar(&[("c.zip", &zip(&[("d.nt", ONE)]))]))]);
    assert_says(&refusal("a.zip", nested), "a.zip/b.tar/c.zip: archives are nested deeper");
    assert_says(&refusal("a.nt", gzip(&xz(&gzip(ONE)))), "compressed more than the limit");
    assert_says(
        &refusal("a.tar", tar(&[(&"x".repeat(17 << 20), ONE)])),
        "a header is over the limit",
    );

    // The block header follows 12 bytes of stream header. Its LZMA2 filter gets a 4 GiB dictionary.
    let mut greedy = xz(ONE);
    let checksum_at = 12 + usize::from(greedy[12]) * 4;
    let filter = memchr::memmem::find(&greedy[12..], b"\x21\x01").unwrap();
    greedy[12 + filter + 2] = 40;
    let checksum = crc32fast::hash(&greedy[12..checksum_at]).to_le_bytes();
    greedy[checksum_at..][..4].copy_from_slice(&checksum);
    assert_says(&refusal("a.nt.xz", greedy), "more than the limit of 256 MiB of memory");
}
