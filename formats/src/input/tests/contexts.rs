//! JSON-LD contexts that are named by their IRIs.

use std::fs;
use std::io::{self, Read};
use std::sync::{Arc, Mutex};

use super::archives::zip;
use super::{assert_says, read_all, refusal, source};
use crate::input::{ContextLoader, InputError, ReadOptions, Source};

/// Serves contexts by the last part of their address, and remembers what was asked for.
#[derive(Debug)]
struct Web {
    contexts: Vec<(&'static str, String)>,
    requests: Mutex<Vec<String>>,
}

impl ContextLoader for Web {
    fn load(&self, url: &str) -> io::Result<(String, Box<dyn Read + '_>)> {
        self.requests.lock().unwrap().push(url.to_owned());
        let found = self.contexts.iter().find(|(name, _)| url.ends_with(name));
        Ok((url.to_owned(), Box::new(found.ok_or(io::ErrorKind::NotFound)?.1.as_bytes())))
    }
}

fn web(contexts: &[(&'static str, &str)]) -> (Arc<Web>, ReadOptions) {
    let contexts =
        contexts.iter().map(|(name, text)| (*name, format!(r#"{{"@context": {text}}}"#)));
    let web = Arc::new(Web { contexts: contexts.collect(), requests: Mutex::default() });
    (web.clone(), ReadOptions { context_loader: Some(web), ..ReadOptions::default() })
}

fn document(context: &str) -> String {
    format!(r#"{{"@context": {context}, "@id": "urn:s", "p": "a", "other": {{}}}}"#)
}

const TERMS: &str = r#"{"p": "urn:p"}"#;
const STATEMENT: &str = r#"<urn:s> <urn:p> "a""#;

#[test]
fn each_context_is_fetched_once_in_a_read() {
    let (web, options) = web(&[("/a", r#""b""#), ("/b", TERMS)]);
    let texts =
        [r#""http://c/a""#, r#"[{}, "http://c/a"]"#, r#"{"@import": "http://c/b"}"#].map(document);
    let (found, _) = read_all(texts.iter().map(|text| source("a.jsonld", text)), &options).unwrap();
    assert_eq!(found, [STATEMENT; 3]);
    assert_eq!(*web.requests.lock().unwrap(), ["http://c/a", "http://c/b"]);
    for text in texts {
        assert_says(&refusal("a.jsonld", text), "remote contexts are not fetched");
    }
}

#[test]
fn only_a_local_file_may_name_a_file_as_its_context() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path().canonicalize().unwrap();
    fs::write(root.join("my terms.json"), format!(r#"{{"@context": {TERMS}}}"#)).unwrap();
    fs::write(root.join("first.json"), r#"{"@context": "my%20terms.json"}"#).unwrap();
    let absolute = format!(r#""file://{}/my%20terms.json""#, root.display());
    let scoped = r#"{"q": {"@id": "urn:q", "@context": "my%20terms.json"}}"#;
    let (_, options) = web(&[("/absolute", &absolute), ("/scoped", scoped)]);
    let file = |name: &str, content: &[u8]| {
        fs::write(root.join(name), content).unwrap();
        Source::path(root.join(name))
    };
    let (by_iri, relative) = (document(&absolute), document(r#""first.json""#));
    assert_eq!(read_all([file("a.jsonld", relative.as_bytes())], &options).unwrap().0, [STATEMENT]);

    let base = format!("file://{}/", root.display());
    for source in [
        source("a.jsonld", &by_iri),
        source("a.jsonld", &relative).with_base(&base).unwrap(),
        file("a.zip", &zip(&[("a.jsonld", by_iri.as_bytes())])),
        file("b.jsonld", document(r#""http://c/absolute""#).as_bytes()),
        file("c.jsonld", document(r#"{"@import": "http://c/scoped"}"#).as_bytes()),
    ] {
        let error = read_all([source], &options).unwrap_err();
        let is_refused = |cause: &io::Error| cause.kind() == io::ErrorKind::PermissionDenied;
        assert!(
            matches!(&error, InputError::Context { error, .. } if is_refused(error)),
            "{error}"
        );
    }
}

#[test]
fn a_remote_context_is_held_to_the_limits_of_a_document() {
    let deep = r#"{"t": {"@id": "urn:t", "@context": "#.repeat(200) + "{}" + &"}}".repeat(200);
    let multiplying = format!("[{}{{}}]", r#""multiplying", "#.repeat(50));
    let large = format!("{}{{}}", " ".repeat(20_000));
    let contexts = [
        ("/deep", &*deep),
        ("/multiplying", &multiplying),
        ("/large", &large),
        ("/broken", "{"),
        ("/outer", r#""missing""#),
    ];
    let options = ReadOptions { max_bytes: Some(10_000), ..web(&contexts).1 };
    for (name, cause) in [
        ("deep", "nested deeper than the limit"),
        ("multiplying", "more often than the limit allows"),
        ("large", "larger than the limit of 10000 bytes"),
        ("broken", "line 1"),
        ("missing", "not found"),
    ] {
        let text = document(&format!(r#""http://c/{name}""#));
        let message = read_all([source("a.jsonld", &text)], &options).unwrap_err().to_string();
        assert_says(
            &message,
            &format!("a.jsonld: cannot get the JSON-LD context <http://c/{name}>"),
        );
        assert_says(&message, cause);
    }
    let text = document(r#""http://c/outer""#);
    let message = read_all([source("a.jsonld", &text)], &options).unwrap_err().to_string();
    assert_says(&message, "<http://c/missing>");
}

#[test]
fn an_array_of_many_objects_may_name_a_large_context_in_each() {
    let terms: String = (0..4000).map(|n| format!(r#""t{n}": "urn:t","#)).collect();
    let (large, local) =
        (format!(r#"{{{terms} "p": "urn:p"}}"#), r#"{"@propagate": false, "p": "urn:p"}"#);
    let (_, options) = web(&[("/large", &large), ("/local", local)]);
    for (name, count) in [("large", 20_000), ("local", 20)] {
        let context = format!(r#""@context" : "http://c/{name}""#);
        let object = |n: usize| {
            let mut members =
                vec![format!(r#""@id": "urn:{n}""#), r#""p": [{"@id": "_:b"}]"#.into()];
            members.insert(n % 3, context.clone());
            format!("{{ {} }}", members.join(" ,\n"))
        };
        let text =
            format!("[{}, {{{context}}}]", Vec::from_iter((0..count).map(object)).join(", "));
        let (found, _) = read_all([source("a.jsonld", &text)], &options).unwrap();
        assert_eq!(found, Vec::from_iter((0..count).map(|n| format!("<urn:{n}> <urn:p> _:0"))));
    }
}

#[test]
fn a_context_from_outside_applies_before_those_of_the_document() {
    let (_, options) = web(&[("/outer", r#"{"p": "urn:p", "q": "urn:wrong"}"#)]);
    for text in [
        r#" {"@id": "urn:s", "p": "a"} "#,
        r#"[{"@id": "urn:s", "p": "a"}]"#,
        r#"[{"@context": {"q": "urn:p"}, "@id": "urn:s", "q": "a"}]"#,
        r#"{"@graph": [{"@id": "urn:s", "p": "a"}], "@context" : [ ] }"#,
        r#"{"@id": "urn:s", "@context": {"q": "urn:p"}, "q": "a"}"#,
        r#"{"@context": [{"id": "@id"}], "id": "urn:s", "p": "a"}"#,
    ] {
        let source = source("a.json", text).with_context("http://c/outer").unwrap();
        assert_eq!(read_all([source], &options).unwrap().0, [STATEMENT], "{text}");
    }
}

#[test]
fn a_loop_of_contexts_is_named() {
    let (_, options) = web(&[("/self", r#""self""#), ("/a", r#"[{}, "b"]"#), ("/b", r#""a""#)]);
    for (name, chain) in [
        ("self", "<http://c/self> -> <http://c/self>"),
        ("a", "<http://c/a> -> <http://c/b> -> <http://c/a>"),
    ] {
        let text = document(&format!(r#""http://c/{name}""#));
        let message = read_all([source("a.jsonld", &text)], &options).unwrap_err().to_string();
        assert_says(&message, &format!("includes itself: {chain}"));
    }
}
