//! The four query forms, subqueries, and the clauses that follow WHERE.

use std::ops::Range;

use foldhash::HashSet;

use super::terms::name;
use super::triples::Place;
use super::updates::UPDATE_KEYWORDS;
use super::{Plain, Scan, Scanner};
use crate::syntax::error::{Fault, brief};
use crate::syntax::lexer::{Token, TokenKind};

pub(super) const QUERY_KEYWORDS: [&str; 4] = ["SELECT", "CONSTRUCT", "DESCRIBE", "ASK"];

/// One column of a SELECT.
struct Column<'a> {
    variable: Token<'a>,
    /// The variables that its expression reads outside aggregates, if it has an expression.
    reads: Option<Vec<Token<'a>>>,
}

fn fault<T>(variable: &Token<'_>, problem: &str) -> Scan<T> {
    Err(Fault::new(variable.span(), format!("{} {problem}", brief(variable.text))))
}

impl<'a> Scanner<'a> {
    /// The query that follows the prologue, and the names of its variables in their order of appearance.
    pub(in crate::syntax) fn query(&mut self) -> Scan<(Plain, Vec<&'a str>)> {
        let offset = self.token.offset;
        if self.at("SELECT") {
            self.select(true)?;
        } else if self.eat("CONSTRUCT") {
            self.construct()?;
        } else if self.eat("DESCRIBE") {
            self.describe()?;
        } else if self.eat("ASK") {
            self.dataset("FROM")?;
            self.unprojected(Self::where_clause)?;
        } else if UPDATE_KEYWORDS.iter().any(|keyword| self.at(keyword)) {
            return self.fail("this starts an update, but it was sent as a query");
        } else {
            return self.expected("SELECT, CONSTRUCT, DESCRIBE or ASK");
        }
        if self.token.kind != TokenKind::End {
            let is_misplaced = ["GROUP", "HAVING", "ORDER", "LIMIT", "OFFSET"]
                .iter()
                .any(|keyword| self.at(keyword));
            return self.expected(if is_misplaced {
                "the end of the query (the order is GROUP BY, HAVING, ORDER BY, then LIMIT and OFFSET)"
            } else {
                "the end of the query"
            });
        }
        Ok((self.take_plain(offset)?, std::mem::take(&mut self.scope)))
    }

    /// The `FROM` or `USING` clauses.
    pub(super) fn dataset(&mut self, keyword: &str) -> Scan {
        while self.eat(keyword) {
            self.eat("NAMED");
            self.iri()?;
        }
        Ok(())
    }

    fn where_clause(&mut self) -> Scan {
        if !self.eat("WHERE") && !self.at("{") {
            return self.expected("WHERE or '{'");
        }
        self.group()
    }

    fn construct(&mut self) -> Scan {
        let template =
            |s: &mut Self| s.bracketed(["{", "}"], "a triple", |s| s.triples(Place::Template, 0));
        if self.at("{") {
            template(self)?;
            self.dataset("FROM")?;
            return self.unprojected(Self::where_clause);
        }
        // The short form is written out as the long one, which every modifier works with.
        let start = self.out.len();
        self.dataset("FROM")?;
        if !self.at("WHERE") {
            return self.expected("a template in braces, or WHERE");
        }
        let (lexer, token, clauses) = (self.lexer.clone(), self.token, self.out.split_off(start));
        self.skip();
        template(self)?;
        self.out.push_str(&clauses);
        (self.lexer, self.token) = (lexer, token);
        self.unprojected(Self::where_clause)
    }

    fn describe(&mut self) -> Scan {
        if !self.eat("*") {
            let mut seen = HashSet::default();
            loop {
                if self.token.kind == TokenKind::Variable && !seen.insert(name(&self.token)) {
                    self.skip();
                } else {
                    self.variable_or_iri()?;
                    self.link()?;
                }
                if self.token.kind != TokenKind::Variable && !self.token.is_iri() {
                    break;
                }
            }
        }
        self.dataset("FROM")?;
        self.unprojected(|s| {
            if s.at("WHERE") || s.at("{") {
                return s.where_clause();
            }
            s.write("{ }");
            Ok(())
        })
    }

    /// The WHERE clause and modifiers of a query that has no SELECT.
    fn unprojected(&mut self, where_clause: impl FnOnce(&mut Self) -> Scan) -> Scan {
        let start = self.out.len();
        where_clause(self)?;
        let Some(keys) = self.modifiers(0)? else { return self.project_all(0) };
        // `spargebra` allows grouping only under a SELECT.
        let mut seen = HashSet::default();
        let columns: String =
            keys.iter().filter(|key| seen.insert(**key)).flat_map(|key| [" ?", key]).collect();
        let columns =
            if columns.is_empty() { format!("(1 AS ?g{:x})", fastrand::u128(..)) } else { columns };
        self.out.insert_str(start, &format!("{{ SELECT {columns} "));
        self.write("}");
        self.scope_checks(keys.len() * keys.len())
    }

    /// Leaves in scope, from `scope` on, each variable once.
    fn project_all(&mut self, scope: usize) -> Scan {
        let all = self.scope.split_off(scope);
        let mut seen = HashSet::default();
        self.scope.extend(all.iter().filter(|name| seen.insert(**name)));
        self.scope_checks(all.len() * seen.len())
    }

    /// A SELECT query or subquery. Its columns are left in scope.
    pub(super) fn select(&mut self, is_outermost: bool) -> Scan {
        self.copy();
        let _ = self.eat("DISTINCT") || self.eat("REDUCED");
        let star = self.token;
        let columns = if self.eat("*") { Vec::new() } else { self.columns()? };
        if is_outermost {
            self.dataset("FROM")?;
        }
        let (scope, assigned) = (self.scope.len(), self.assigned.len());
        self.where_clause()?;
        let keys = self.modifiers(scope)?;
        if columns.is_empty() {
            return match keys {
                Some(_) => {
                    fault(&star, "cannot be selected from groups; list the keys and aggregates")
                }
                None => self.project_all(scope),
            };
        }

        let is_grouped = keys.is_some();
        let inner = self.scope.split_off(scope);
        let mut visible: HashSet<&str> = keys.unwrap_or(inner).into_iter().collect();
        self.scope_checks(columns.len() * columns.len())?;
        for Column { variable, reads } in &columns {
            let mut needed = reads.as_deref().unwrap_or(std::slice::from_ref(variable)).iter();
            if is_grouped && let Some(loose) = needed.find(|read| !visible.contains(name(read))) {
                return fault(
                    loose,
                    "is not a key of the groups; add it to GROUP BY, or use an aggregate such as SAMPLE",
                );
            }
            if self.scope[scope..].contains(&name(variable)) {
                return fault(variable, "is selected twice");
            }
            if !visible.insert(name(variable)) && reads.is_some() {
                return fault(variable, "is already in use; AS needs a new variable");
            }
            self.scope.push(name(variable));
            self.assigned.extend(reads.as_ref().map(|_| variable));
        }
        let inner = self.assigned.split_off(assigned);
        self.scope_checks(inner.len() * columns.len())?;
        self.assigned
            .extend(inner.into_iter().filter(|one| self.scope[scope..].contains(&name(one))));
        Ok(())
    }

    fn columns(&mut self) -> Scan<Vec<Column<'a>>> {
        let mut columns: Vec<Column<'a>> = Vec::new();
        self.clause.allows_aggregates = true;
        loop {
            if self.token.kind == TokenKind::Variable {
                self.part()?;
                columns.push(Column { variable: self.variable()?, reads: None });
            } else if self.at("(") {
                self.link()?;
                let column = self.bracketed(["(", ")"], "", |s| {
                    let start = s.out.len();
                    s.expression()?;
                    let reads = std::mem::take(&mut s.clause.variables);
                    // Among groups, `spargebra` refuses a use of an earlier column, but not in COALESCE.
                    if !reads.is_empty() && columns.iter().any(|column| column.reads.is_some()) {
                        s.coalesce(start..s.out.len());
                    }
                    s.expect("AS")?;
                    Ok(Column { variable: s.variable()?, reads: Some(reads) })
                })?;
                columns.push(column);
            } else if self.token.kind == TokenKind::Word && self.at_constraint() {
                return self.fail(
                    "an expression in SELECT needs brackets and a name: (expression AS ?name)",
                );
            } else if self.at(",") {
                return self.fail("what is selected is separated by spaces, not commas");
            } else if columns.is_empty() {
                return self.expected("'*', a variable or (expression AS ?name)");
            } else {
                self.clause.allows_aggregates = false;
                return Ok(columns);
            }
        }
    }

    /// Wraps an expression that is already written in a `COALESCE`, which `repair` takes off again.
    fn coalesce(&mut self, written: Range<usize>) {
        self.out.insert_str(written.end, ") ");
        self.out.insert_str(written.start, "COALESCE( ");
    }

    /// All that may follow a WHERE clause, whose variables start at `scope`. If it groups, gives the
    /// variables that the groups have.
    fn modifiers(&mut self, scope: usize) -> Scan<Option<Vec<&'a str>>> {
        let mut keys = None;
        if self.eat("GROUP") {
            self.expect("BY")?;
            let keys = keys.insert(Vec::new());
            self.conditions(|s| s.group_condition(scope).map(|key| keys.extend(key)))?;
        }
        self.clause.allows_aggregates = true;
        if self.eat("HAVING") {
            self.conditions(Self::constraint)?;
        }
        if self.eat("ORDER") {
            self.expect("BY")?;
            self.conditions(Self::order_condition)?;
        }
        if std::mem::take(&mut self.clause).aggregates > 0 {
            keys.get_or_insert_default();
        }
        if self.slice("LIMIT")? {
            self.slice("OFFSET")?;
        } else if self.slice("OFFSET")? {
            self.slice("LIMIT")?;
        }
        let scope = self.scope.len();
        if self.eat("VALUES") {
            self.values()?;
        }
        if let Some(keys) = &mut keys {
            keys.extend(&self.scope[scope..]);
        }
        // Grouping, ordering, projecting and the rest each add a level.
        self.links(4).map(|()| keys)
    }

    /// One or more.
    fn conditions(&mut self, mut condition: impl FnMut(&mut Self) -> Scan) -> Scan {
        loop {
            self.link()?;
            self.subtree(&mut condition)?;
            if self.at(",") {
                return self.fail("conditions are separated by spaces, not commas");
            }
            if !(self.token.kind == TokenKind::Variable
                || self.at("ASC")
                || self.at("DESC")
                || self.at_constraint())
            {
                return Ok(());
            }
        }
    }

    /// Gives the key's name, if it has one.
    fn group_condition(&mut self, scope: usize) -> Scan<Option<&'a str>> {
        if self.token.kind == TokenKind::Variable {
            return Ok(Some(name(&self.variable()?)));
        }
        if !self.at("(") {
            return self.constraint().map(|()| None);
        }
        self.bracketed(["(", ")"], "an operator, AS", |s| {
            let (start, first) = (s.out.len(), s.token);
            s.expression()?;
            let end = s.out.len();
            let only = |variable: &Token<'a>| s.out[start..].trim_end() == variable.text;
            let bare = Some(first)
                .filter(|first| first.kind == TokenKind::Variable && only(first))
                .map(|only| name(&only));
            if !s.eat("AS") {
                return Ok(bare);
            }
            let variable = s.variable()?;
            let key = name(&variable);
            // `spargebra` drops the name from `(?x AS ?y)`, which is right only for `(?x AS ?x)`.
            if bare != Some(key) {
                s.scope_checks(s.scope.len() - scope)?;
                if s.scope[scope..].contains(&key) {
                    return fault(&variable, "is already in use; AS needs a new variable");
                }
                s.scope.push(key);
                s.coalesce(start..end);
            }
            Ok(Some(key))
        })
    }

    fn order_condition(&mut self) -> Scan {
        if self.eat("ASC") || self.eat("DESC") {
            if !self.at("(") {
                return self.expected("'(', as in ORDER BY DESC(?x)");
            }
            self.bracketed_expression()
        } else if self.token.kind == TokenKind::Variable {
            self.variable().map(|_| ())
        } else {
            self.constraint()
        }
    }

    /// Reads `LIMIT` or `OFFSET` with its count, if it comes next.
    fn slice(&mut self, keyword: &str) -> Scan<bool> {
        if !self.eat(keyword) {
            return Ok(false);
        }
        if self.token.kind != TokenKind::Integer || self.token.is_signed_number() {
            return self.expected("a whole number without a sign");
        }
        // No result is longer, and the sum of two such counts cannot overflow.
        let count = self.skip().text.parse().unwrap_or(isize::MAX);
        self.write(&count.to_string());
        Ok(true)
    }
}
