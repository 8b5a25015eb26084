//! Expressions, built-in calls and aggregates.

use super::{Scan, Scanner};
use crate::expr::is_custom_aggregate;
use crate::syntax::error::{Fault, brief};
use crate::syntax::lexer::{Token, TokenKind};
use crate::syntax::repair::CALL_PREFIX;

const ANY: usize = usize::MAX;

/// The built-in functions, by the least and the most arguments that they take.
const BUILT_INS: &[(usize, usize, &[&str])] = &[
    (0, 0, &["RAND", "NOW", "UUID", "STRUUID"]),
    (0, 1, &["BNODE"]),
    (0, ANY, &["CONCAT", "COALESCE"]),
    (
        1,
        1,
        &[
            "STR",
            "LANG",
            "DATATYPE",
            "BOUND",
            "IRI",
            "URI",
            "STRLEN",
            "UCASE",
            "LCASE",
            "ENCODE_FOR_URI",
        ],
    ),
    (
        1,
        1,
        &["isIRI", "isURI", "isBLANK", "isLITERAL", "isNUMERIC", "ABS", "CEIL", "FLOOR", "ROUND"],
    ),
    (1, 1, &["YEAR", "MONTH", "DAY", "HOURS", "MINUTES", "SECONDS", "TIMEZONE", "TZ"]),
    (1, 1, &["MD5", "SHA1", "SHA256", "SHA384", "SHA512"]),
    (2, 2, &["LANGMATCHES", "CONTAINS", "STRSTARTS", "STRENDS", "STRBEFORE", "STRAFTER"]),
    (2, 2, &["STRLANG", "STRDT", "sameTerm"]),
    (1, 1, &["isTRIPLE", "SUBJECT", "PREDICATE", "OBJECT", "LANGDIR", "hasLANG", "hasLANGDIR"]),
    (3, 3, &["TRIPLE", "STRLANGDIR"]),
    (2, 3, &["REGEX", "SUBSTR"]),
    (3, 3, &["IF"]),
    (3, 4, &["REPLACE"]),
];

const AGGREGATES: [&str; 7] = ["COUNT", "SUM", "MIN", "MAX", "AVG", "SAMPLE", "GROUP_CONCAT"];

/// What the expressions of the clause being read may do, and have done.
#[derive(Default)]
pub(super) struct Clause<'a> {
    pub allows_aggregates: bool,
    pub aggregates: usize,
    /// The variables read outside aggregates, where that matters.
    pub variables: Vec<Token<'a>>,
}

fn built_in(token: &Token<'_>) -> Option<(&'static str, usize, usize)> {
    BUILT_INS.iter().find_map(|&(least, most, names)| {
        Some((*names.iter().find(|name| token.is(name))?, least, most))
    })
}

impl Scanner<'_> {
    pub(super) fn expression(&mut self) -> Scan {
        self.subtree(|s| s.balanced("||", |s| s.balanced("&&", Self::relation)))
    }

    fn relation(&mut self) -> Scan {
        self.arithmetic()?;
        if ["=", "!=", "<", ">", "<=", ">="].iter().any(|operator| self.at(operator)) {
            self.copy();
            self.link()?;
            self.arithmetic()?;
        } else if self.eat("NOT") || self.at("IN") {
            self.expect("IN")?;
            self.link()?;
            self.arguments()?;
        }
        Ok(())
    }

    /// Precedence is left to `spargebra`.
    fn arithmetic(&mut self) -> Scan {
        self.unary()?;
        loop {
            if self.token.is_signed_number() {
                // In `?a -1` the sign is the operator.
                self.copy();
            } else if ["+", "-", "*", "/"].iter().any(|operator| self.eat(operator)) {
                self.unary()?;
            } else {
                return Ok(());
            }
            self.link()?;
        }
    }

    fn unary(&mut self) -> Scan {
        self.subtree(|s| {
            let mut negations = 0;
            while s.at("!") {
                // `spargebra` parses the operand of `!` twice, which nesting makes exponential.
                s.skip();
                s.out.extend(["<", CALL_PREFIX, "NOT>( "]);
                s.link()?;
                negations += 1;
                s.measure.deepest_nesting =
                    s.measure.deepest_nesting.max(s.measure.nesting + negations);
            }
            if s.eat("+") || s.eat("-") {
                s.link()?;
            }
            // The calls that stand for `!!` nest as brackets do.
            let nested = negations.saturating_sub(1);
            s.measure.nesting += nested;
            s.primary()?;
            s.measure.nesting -= nested;
            s.write(&")".repeat(negations));
            Ok(())
        })
    }

    pub(super) fn primary(&mut self) -> Scan {
        match self.token.kind {
            TokenKind::Variable => {
                let variable = self.variable()?;
                if self.clause.allows_aggregates {
                    self.clause.variables.push(variable);
                }
                Ok(())
            }
            TokenKind::Iri | TokenKind::PrefixedName => {
                let start = self.out.len();
                self.iri()?;
                if self.at("(") { self.custom_call(start) } else { Ok(()) }
            }
            _ if self.at("<<(") => self.value_triple_term(true, 1),
            _ if self.token.is_literal() => self.literal(),
            _ if self.at("(") => self.bracketed_expression(),
            _ => self.call("an expression"),
        }
    }

    pub(super) fn bracketed_expression(&mut self) -> Scan {
        self.bracketed(["(", ")"], "an operator", Self::expression)
    }

    pub(super) fn at_constraint(&self) -> bool {
        let is_call = || {
            built_in(&self.token).is_some()
                || AGGREGATES.iter().chain(&["EXISTS", "NOT"]).any(|name| self.at(name))
        };
        self.at("(") || self.token.is_iri() || self.token.kind == TokenKind::Word && is_call()
    }

    /// An expression in brackets, or a call.
    pub(super) fn constraint(&mut self) -> Scan {
        if self.at("(") {
            self.bracketed_expression()
        } else if self.token.is_iri() {
            let start = self.out.len();
            self.iri()?;
            self.custom_call(start)
        } else {
            self.call("an expression in brackets or a function call")
        }
    }

    /// The arguments of the function or aggregate whose IRI has been written from `start` on.
    fn custom_call(&mut self, start: usize) -> Scan {
        if !is_custom_aggregate(self.out[start..].trim_matches(['<', '>', ' '])) {
            return self.arguments().map(|_| ());
        }
        // `spargebra` would parse the argument twice. So `f(x)` is written as `SAMPLE(f(x))`.
        let iri = self.out.split_off(start);
        self.write("SAMPLE");
        self.aggregate(iri.trim_end())
    }

    /// Reads expressions in brackets, and counts them.
    fn arguments(&mut self) -> Scan<usize> {
        self.bracketed(["(", ")"], "an operator, ','", |s| {
            s.links(1)?;
            let mut count = 0;
            if s.at("DISTINCT") {
                return s.fail(format!(
                    "DISTINCT belongs in an aggregate, and those are {}",
                    AGGREGATES.join(", ")
                ));
            }
            while if count == 0 { !s.at(")") } else { s.eat(",") } {
                s.expression()?;
                count += 1;
            }
            Ok(count)
        })
    }

    /// A call by keyword. `wanted` says what should have come if there is none.
    fn call(&mut self, wanted: &str) -> Scan {
        if self.eat("NOT") || self.at("EXISTS") {
            self.expect("EXISTS")?;
            self.link()?;
            return self.hidden_group();
        }
        if let Some(name) = AGGREGATES.iter().find(|name| self.at(name)) {
            return self.aggregate(name);
        }
        let Some((name, least, most)) = built_in(&self.token) else {
            if self.token.kind == TokenKind::Word && self.lexer.clone().next().is("(") {
                return self
                    .fail(format!("SPARQL has no function named {}", brief(self.token.text)));
            }
            return self.expected(wanted);
        };
        self.part()?;
        let keyword = self.skip();
        match name {
            // `spargebra` parses the arguments of these again when the optional one is missing,
            // which nesting makes exponential. It parses a call by IRI once.
            "REGEX" | "SUBSTR" | "REPLACE" => self.out.extend(["<", CALL_PREFIX, name, ">"]),
            // It refuses a space before the bracket of some.
            _ => self.out.push_str(name),
        }
        if name == "BOUND" {
            return self.bracketed(["(", ")"], "", Self::variable).map(|_| ());
        }
        // Like BOUND, COALESCE may name what a group leaves unbound.
        let variables = self.clause.variables.len();
        let count = self.arguments()?;
        if name == "COALESCE" {
            self.clause.variables.truncate(variables);
        }
        if (least..=most).contains(&count) {
            return Ok(());
        }
        let takes = match (least, most) {
            (1, 1) => "1 argument".into(),
            _ if least == most => format!("{least} arguments"),
            _ => format!("{least} or {most} arguments"),
        };
        Err(Fault::new(keyword.span(), format!("{name} takes {takes}, but has {count}")))
    }

    fn aggregate(&mut self, name: &str) -> Scan {
        if !self.clause.allows_aggregates {
            return self.fail(format!(
                "{name} is an aggregate, which can stand in SELECT, HAVING and ORDER BY, and not inside another"
            ));
        }
        self.clause.aggregates += 1;
        self.scope_checks(self.clause.aggregates)?;
        let is_custom = name.starts_with('<');
        if !is_custom {
            self.copy();
        }
        self.clause.allows_aggregates = false;
        self.bracketed(["(", ")"], "an operator", |s| {
            s.eat("DISTINCT");
            if name == "COUNT" && s.eat("*") {
                return Ok(());
            }
            if is_custom {
                s.out.extend([name, "( "]);
                return s.expression().map(|()| s.write(")"));
            }
            s.expression()?;
            if name == "GROUP_CONCAT" { s.separator() } else { Ok(()) }
        })?;
        self.clause.allows_aggregates = true;
        Ok(())
    }

    fn separator(&mut self) -> Scan {
        if self.at(",") {
            return self.fail("a separator is written as in GROUP_CONCAT(?x; SEPARATOR = \", \")");
        }
        if !self.eat(";") {
            // Without one, `spargebra` parses the argument twice.
            self.write("; SEPARATOR = \" \"");
            return Ok(());
        }
        self.expect("SEPARATOR")?;
        self.expect("=")?;
        if self.token.kind != TokenKind::String {
            return self.expected("a string");
        }
        self.copy();
        Ok(())
    }
}
