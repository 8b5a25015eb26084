//! The prologue, IRIs, literals and variables.

use std::sync::Arc;

use hopgrid_formats::input::resolve_iri;
use oxiri::Iri;
use oxrdf::Literal;
use oxrdf::vocab::{rdf, xsd};

use super::{Scan, Scanner};
use crate::syntax::error::{Fault, brief};
use crate::syntax::lexer::{Token, TokenKind, unescape};
use crate::terms::needs_language;

/// A variable's name, without its `?` or `$`.
pub(super) fn name<'a>(variable: &Token<'a>) -> &'a str {
    &variable.text[1..]
}

fn has_triple_quotes(string: &Token<'_>) -> bool {
    string.text.starts_with("\"\"\"") || string.text.starts_with("'''")
}
use crate::syntax::prefixes;

impl<'a> Scanner<'a> {
    /// Nothing of it is copied. That also allows one before each operation of an update.
    pub(in crate::syntax) fn prologue(&mut self) -> Scan {
        loop {
            if self.at("BASE") {
                self.skip();
                self.base = Some(Arc::new(self.declared_iri()?));
            } else if self.at("PREFIX") {
                self.skip();
                let prefix =
                    self.token.text.strip_suffix(':').filter(|prefix| !prefix.contains(':'));
                let Some(prefix) = prefix.filter(|_| self.token.kind == TokenKind::PrefixedName)
                else {
                    return self.expected("a prefix that ends with a colon, such as ex:");
                };
                self.skip();
                let iri = self.declared_iri()?;
                self.prefixes.insert(prefix, iri.into_inner());
            } else if self.at("VERSION") {
                self.skip();
                if self.token.kind != TokenKind::String || has_triple_quotes(&self.token) {
                    return self.expected("a version in quotes, such as \"1.2\"");
                }
                self.skip();
            } else if self.token.text == "@prefix" || self.token.text == "@base" {
                return self.fail("this is Turtle's form; SPARQL has PREFIX and BASE, with no '@' and no final '.'");
            } else {
                return Ok(());
            }
        }
    }

    fn declared_iri(&mut self) -> Scan<Iri<String>> {
        if self.token.kind != TokenKind::Iri {
            return self.expected("an IRI in <angle brackets>");
        }
        self.resolve()
    }

    /// Accepts an IRI or a prefixed name without copying it.
    pub(super) fn resolve(&mut self) -> Scan<Iri<String>> {
        let text = self.token.text;
        let resolved = match (self.token.kind, text.split_once(':')) {
            (TokenKind::Iri, _) => {
                let written = unescape(&text[1..text.len() - 1]);
                let resolved = match &self.base {
                    Some(base) => resolve_iri(base, &written),
                    None => Iri::parse(written.to_string()),
                };
                if resolved.is_err()
                    && oxiri::IriRef::parse(&*written).is_ok()
                    && self.base.is_none()
                {
                    return self.fail(format!(
                        "{} is a relative IRI, and there is no BASE to resolve it",
                        brief(text)
                    ));
                }
                resolved
            }
            (TokenKind::PrefixedName, Some((prefix, local))) => {
                let Some(namespace) = self.prefixes.get(prefix) else {
                    let prefix = brief(prefix);
                    return self.fail(if local.is_empty() && self.lexer.clone().next().is("/") {
                        "an IRI that is written in full needs <angle brackets>".into()
                    } else {
                        prefixes::undeclared(&prefix, &prefixes::blank_declaration(&prefix))
                    });
                };
                let mut iri = String::with_capacity(namespace.len() + local.len());
                iri.push_str(namespace);
                iri.extend(local.split('\\'));
                Iri::parse(iri)
            }
            _ => return self.expected("an IRI"),
        };
        let iri = resolved
            .or_else(|cause| self.fail(format!("{} is not a valid IRI: {cause}", brief(text))))?;
        self.grow(iri.len())?;
        self.skip();
        Ok(iri)
    }

    /// Written in full, since `spargebra` refuses a name with two dots apart, such as
    /// `dbr:J.R.R._Tolkien`, and takes the start of `silent:x` for a keyword.
    pub(super) fn iri(&mut self) -> Scan {
        let iri = self.resolve()?;
        self.out.extend(["<", iri.as_str(), "> "]);
        Ok(())
    }

    pub(super) fn variable(&mut self) -> Scan<Token<'a>> {
        if self.token.kind != TokenKind::Variable {
            return self.expected("a variable");
        }
        if self.token.text.chars().any(|c| c > '\u{FFFF}') {
            return self
                .fail("characters beyond U+FFFF are not supported in the names of variables");
        }
        self.grow(self.token.text.len())?;
        Ok(self.copy())
    }

    /// Gives the variable, if it is one.
    pub(super) fn variable_or_iri(&mut self) -> Scan<Option<Token<'a>>> {
        match self.token.kind {
            TokenKind::Variable => self.variable().map(Some),
            TokenKind::Iri | TokenKind::PrefixedName => self.iri().map(|()| None),
            _ => self.expected("a variable or an IRI"),
        }
    }

    /// The token must start a literal.
    pub(super) fn literal(&mut self) -> Scan {
        self.grow(self.token.text.len() + xsd::INTEGER.as_str().len())?;
        let token = self.skip();
        let datatype = match token.kind {
            TokenKind::Integer => xsd::INTEGER,
            TokenKind::Decimal => xsd::DECIMAL,
            TokenKind::Double => xsd::DOUBLE,
            TokenKind::String => return self.string(token),
            // `spargebra` knows these in lower case only.
            _ => {
                self.write(if token.is("true") { "true" } else { "false" });
                return Ok(());
            }
        };
        if token.is_signed_number() {
            // `spargebra` would take the sign for an operator: `?s :p +1` for a path, and `-01` in an
            // expression for a negation, which loses its spelling.
            self.out.extend(["\"", token.text, "\"^^<", datatype.as_str(), "> "]);
        } else {
            self.write(token.text);
        }
        Ok(())
    }

    /// Writes the literal that the accepted token `string` starts, and reads its tag or its datatype.
    fn string(&mut self, string: Token<'a>) -> Scan {
        if self.token.kind == TokenKind::Language {
            let tag = self.skip().text;
            if Literal::new_language_tagged_literal("", &tag[1..]).is_ok() {
                self.out.extend([string.text, tag, " "]);
            } else {
                // `spargebra` refuses a tag that is not of BCP 47. So `"x"@tag` is written as
                // `"tag@x"^^rdf:langString`, which no request can spell, and `literals` puts it back.
                // A base direction stays in the tag, where the store keeps it too.
                let is_long = has_triple_quotes(&string);
                let (quotes, rest) = string.text.split_at(if is_long { 3 } else { 1 });
                let datatype = rdf::LANG_STRING.as_str();
                self.out.extend([quotes, &tag[1..], "@", rest, "^^<", datatype, "> "]);
            }
            return Ok(());
        }
        self.write(string.text);
        if self.eat("^^") {
            let datatype = self.resolve()?;
            if needs_language(datatype.as_str()) {
                return Err(Fault::new(
                    string.offset..self.accepted,
                    format!(
                        "a literal of type rdf:{} needs a language tag; write \"text\"@en, or leave out the type",
                        datatype.as_str().rsplit('#').next().unwrap_or_default()
                    ),
                ));
            }
            self.out.extend(["<", datatype.as_str(), "> "]);
        }
        Ok(())
    }
}
