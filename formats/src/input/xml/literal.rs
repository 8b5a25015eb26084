//! The value of `rdf:parseType="Literal"`: its content as Exclusive Canonical XML, with comments.

use std::borrow::Cow;
use std::collections::BTreeMap;

use quick_xml::NsReader;
use quick_xml::events::{BytesStart, Event};
use quick_xml::name::{QName, ResolveResult};

use super::RDF;
use super::entities::Entities;

/// The attributes of RDF that an element may have beside `rdf:parseType`.
const KEPT: [&[u8]; 4] = [b"ID", b"annotation", b"annotationNodeID", b"version"];

/// An XML literal that is being read.
#[derive(Default)]
pub(super) struct Literal {
    text: String,
    /// For each open element, the namespaces that were written on it, by prefix.
    open: Vec<BTreeMap<String, String>>,
}

/// If the tag opens an XML literal, returns a tag that opens an `rdf:XMLLiteral` in its place.
pub(super) fn typed_tag<R>(
    tag: &BytesStart<'_>,
    names: &NsReader<R>,
) -> Result<Option<BytesStart<'static>>, String> {
    let attributes = || tag.attributes().with_checks(false).flatten().collect::<Vec<_>>();
    let is_rdf = |name: QName<'_>, local: &[u8]| {
        name.local_name().as_ref() == local
            && matches!(names.resolve_attribute(name).0, ResolveResult::Bound(iri) if iri.0 == RDF)
    };
    if memchr::memmem::find(tag.attributes_raw(), b":parseType").is_none()
        || !attributes().iter().any(|attribute| {
            is_rdf(attribute.key, b"parseType")
                && !matches!(&*attribute.value, b"Resource" | b"Collection")
                && !(cfg!(feature = "rdf-12") && *attribute.value == *b"Triple")
        })
    {
        return Ok(None);
    }
    let mut content = text(tag.name().0).into_owned();
    for attribute in attributes() {
        let (name, value) = (text(attribute.key.0), text(&attribute.value));
        if is_rdf(attribute.key, b"parseType") {
            let prefix = name.trim_end_matches("parseType");
            content += &format!(" {prefix}datatype=\"{}XMLLiteral\"", text(RDF));
        } else if name.starts_with("xml") || KEPT.iter().any(|kept| is_rdf(attribute.key, kept)) {
            content += &format!(" {name}=\"{}\"", value.replace('"', "&quot;"));
        } else {
            return Err(format!("an element that holds an XML literal cannot have {name}"));
        }
    }
    Ok(Some(BytesStart::from_content(content, tag.name().0.len())))
}

impl Literal {
    /// Adds an event. For the end tag of the element that holds the literal, gives the value.
    pub(super) fn add<R>(
        &mut self,
        event: &Event<'_>,
        names: &NsReader<R>,
        entities: &mut Entities,
    ) -> Result<Option<&str>, String> {
        let length = self.text.len();
        match event {
            Event::Start(tag) => self.start(tag, names, entities)?,
            Event::End(_) if self.open.is_empty() => return Ok(Some(&self.text)),
            Event::End(tag) => {
                self.open.pop();
                self.text += &format!("</{}>", text(tag.name().0));
            }
            Event::Text(raw) => self.push_escaped(&entities.replace(&text(raw))?, "&<>\r"),
            Event::CData(raw) => self.push_escaped(&text(raw), "&<>\r"),
            Event::Comment(raw) => self.text += &format!("<!--{}-->", text(raw)),
            Event::PI(raw) => self.text += &format!("<?{}?>", text(raw)),
            _ => {}
        }
        // Each element may repeat a long namespace.
        entities.charge((self.text.len() - length) as u64)?;
        Ok(None)
    }

    fn start<R>(
        &mut self,
        tag: &BytesStart<'_>,
        names: &NsReader<R>,
        entities: &Entities,
    ) -> Result<(), String> {
        let mut used = BTreeMap::new();
        let mut resolve = |name: QName<'_>, is_attribute| {
            let namespace = match names.resolve(name, is_attribute).0 {
                ResolveResult::Bound(iri) => entities.replace(&text(iri.0))?.into_owned(),
                ResolveResult::Unbound => String::new(),
                ResolveResult::Unknown(prefix) => {
                    return Err(format!("the prefix {}: has not been declared", text(&prefix)));
                }
            };
            let prefix = text(name.prefix().map_or(&[], |prefix| prefix.into_inner()));
            if prefix != "xml" && !(is_attribute && prefix.is_empty()) {
                used.insert(prefix.into_owned(), namespace.clone());
            }
            Ok(namespace)
        };
        resolve(tag.name(), false)?;
        let mut attributes = BTreeMap::new();
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(|error| error.to_string())?;
            if attribute.key.as_namespace_binding().is_none() {
                let value = text(&attribute.value).replace(['\t', '\n'], " ");
                let order =
                    (resolve(attribute.key, true)?, attribute.key.local_name().into_inner());
                attributes.insert(order, (attribute.key, entities.replace(&value)?.into_owned()));
            }
        }
        used.retain(|prefix, namespace| {
            let written = self.open.iter().rev().find_map(|element| element.get(prefix));
            written.map_or("", String::as_str) != namespace
        });

        self.text += &format!("<{}", text(tag.name().0));
        for (prefix, namespace) in &used {
            self.push_attribute(format!("xmlns:{prefix}").trim_end_matches(':'), namespace);
        }
        for (name, value) in attributes.values() {
            self.push_attribute(&text(name.0), value);
        }
        self.text.push('>');
        self.open.push(used);
        Ok(())
    }

    fn push_attribute(&mut self, name: &str, value: &str) {
        self.text += &format!(" {name}=\"");
        self.push_escaped(value, "&<\"\t\n\r");
        self.text.push('"');
    }

    fn push_escaped(&mut self, value: &str, special: &str) {
        for c in value.chars() {
            match c {
                _ if !special.contains(c) => self.text.push(c),
                '&' => self.text += "&amp;",
                '<' => self.text += "&lt;",
                '>' => self.text += "&gt;",
                '"' => self.text += "&quot;",
                _ => self.text += &format!("&#x{:X};", u32::from(c)),
            }
        }
    }
}

/// The guard has checked the encoding, so this only borrows.
fn text(bytes: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(bytes)
}
