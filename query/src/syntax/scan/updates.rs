//! The operations of an update request.

use oxrdf::{GraphName, NamedNode};

use super::queries::QUERY_KEYWORDS;
use super::triples::Place;
use super::{Plain, Scan, Scanner};
use crate::syntax::Transfer;
use crate::syntax::lexer::TokenKind;
use crate::syntax::limits::TRIPLE_BYTES;

pub(super) const UPDATE_KEYWORDS: [&str; 10] =
    ["INSERT", "DELETE", "WITH", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY"];

/// One operation.
pub(in crate::syntax) enum Scanned {
    Plain(Plain),
    Transfer(Transfer),
}

impl Scanner<'_> {
    /// A whole request.
    pub(in crate::syntax) fn update(&mut self) -> Scan<Vec<Scanned>> {
        let mut operations = Vec::new();
        loop {
            self.prologue()?;
            if self.token.kind == TokenKind::End {
                return Ok(operations);
            }
            self.grow(2 * TRIPLE_BYTES)?;
            operations.push(if self.at("ADD") || self.at("MOVE") || self.at("COPY") {
                Scanned::Transfer(self.transfer()?)
            } else {
                let offset = self.token.offset;
                self.operation()?;
                Scanned::Plain(self.take_plain(offset)?)
            });
            if !self.eat(";") && self.token.kind != TokenKind::End {
                return self.expected("';' or the end of the request");
            }
            self.out.clear();
        }
    }

    fn transfer(&mut self) -> Scan<Transfer> {
        let keyword = self.skip();
        let silent = self.eat("SILENT");
        let from = self.graph_or_default()?;
        self.expect("TO")?;
        let to = self.graph_or_default()?;
        Ok(Transfer {
            from,
            to,
            silent,
            clears_destination: !keyword.is("ADD"),
            drops_source: keyword.is("MOVE"),
        })
    }

    fn graph_or_default(&mut self) -> Scan<GraphName> {
        if self.eat("DEFAULT") {
            return Ok(GraphName::DefaultGraph);
        }
        if !self.eat("GRAPH") && !self.token.is_iri() {
            return self.expected("DEFAULT or a graph's IRI");
        }
        Ok(NamedNode::from(self.resolve()?).into())
    }

    fn graph(&mut self) -> Scan {
        self.expect("GRAPH")?;
        self.iri()
    }

    fn operation(&mut self) -> Scan {
        let next = self.lexer.clone().next();
        if self.eat("LOAD") {
            self.eat("SILENT");
            self.iri()?;
            if self.eat("INTO") { self.graph() } else { Ok(()) }
        } else if self.eat("CLEAR") || self.eat("DROP") {
            self.eat("SILENT");
            match self.at("GRAPH") {
                true => self.graph(),
                false if self.eat("DEFAULT") || self.eat("NAMED") || self.eat("ALL") => Ok(()),
                false => self.expected("GRAPH, DEFAULT, NAMED or ALL"),
            }
        } else if self.eat("CREATE") {
            self.eat("SILENT");
            self.graph()
        } else if next.is("DATA") && self.eat("INSERT") {
            self.copy();
            self.block += 1;
            self.quads(Place::InsertData, 0)
        } else if (next.is("DATA") || next.is("WHERE")) && self.eat("DELETE") {
            let place = if self.copy().is("DATA") { Place::DeleteData } else { Place::DeleteWhere };
            self.quads(place, 0)
        } else if self.at("WITH") || self.at("DELETE") || self.at("INSERT") {
            self.modify()
        } else if QUERY_KEYWORDS.iter().any(|keyword| self.at(keyword)) {
            self.fail("this starts a query, but it was sent as an update")
        } else {
            self.expected("an operation such as INSERT, DELETE, LOAD or DROP")
        }
    }

    fn modify(&mut self) -> Scan {
        if self.eat("WITH") {
            self.iri()?;
        }
        let graph_bytes = self.out.len();
        let deletes = self.eat("DELETE");
        if deletes {
            self.quads(Place::Delete, graph_bytes)?;
        }
        if self.eat("INSERT") {
            self.quads(Place::Template, graph_bytes)?;
        } else if !deletes {
            return self.expected("DELETE or INSERT");
        }
        self.dataset("USING")?;
        if !self.eat("WHERE") {
            return self.expected("WHERE (fixed triples go in INSERT DATA or DELETE DATA)");
        }
        // Only the labels of data are checked across operations.
        let data_labels = std::mem::take(&mut self.labels);
        self.hidden_group()?;
        self.labels = data_labels;
        Ok(())
    }

    fn quads(&mut self, place: Place, graph_bytes: usize) -> Scan {
        self.bracketed(["{", "}"], "a triple, GRAPH", |s| {
            s.triples(place, graph_bytes)?;
            while s.eat("GRAPH") {
                let start = s.out.len();
                if s.token.kind == TokenKind::Variable {
                    s.triple_variable(place)?;
                } else {
                    s.iri()?;
                }
                let name_bytes = s.out.len() - start;
                s.bracketed(["{", "}"], "a triple", |s| s.triples(place, name_bytes))?;
                if place == Place::DeleteWhere {
                    // All its patterns form one chain of joins, whatever braces they are in.
                    s.measure.links += std::mem::take(&mut s.measure.tallest_child);
                }
                s.eat(".");
                s.triples(place, graph_bytes)?;
            }
            Ok(())
        })
    }
}
