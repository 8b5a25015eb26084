//! Random expressions: mostly well typed, so that they have values, and now and then not.

use crate::generate::{Generator, is_kind, kind};

impl Generator {
    /// A variable of any kind, or one that is never bound.
    pub(crate) fn any_variable(&mut self, scope: &[String]) -> String {
        self.rng
            .choice(scope)
            .filter(|_| self.rng.usize(..20) > 0)
            .cloned()
            .unwrap_or_else(|| "?unbound".into())
    }

    fn operand(&mut self, scope: &[String], kind: char, constant: String) -> String {
        match self.rng.usize(..8) {
            0 => self.any_variable(scope),
            1 | 2 => constant,
            _ => self.known(scope, &[kind]).unwrap_or(constant),
        }
    }

    pub(crate) fn any(&mut self, scope: &[String], depth: usize) -> String {
        let inner = depth.saturating_sub(1);
        match self.rng.usize(..if depth == 0 { 4 } else { 12 }) {
            0 => self.world.constant(&mut self.rng).to_string(),
            1..4 => self.any_variable(scope),
            4 | 5 => self.number(scope, depth),
            6 | 7 => self.string(scope, depth),
            8 => self.condition(scope, inner),
            9 => format!(
                "IF({}, {}, {})",
                self.condition(scope, inner),
                self.any(scope, inner),
                self.any(scope, inner)
            ),
            10 => format!("COALESCE({})", self.repeat(3, |g| g.any(scope, inner)).join(", ")),
            _ => match self.rng.usize(..4) {
                0 => format!("DATATYPE({})", self.any(scope, inner)),
                1 => format!("IRI(CONCAT('http://e.org/n', STR({})))", self.number(scope, 0)),
                2 => format!("STRDT({}, :type)", self.string(scope, inner)),
                _ => format!("xsd:boolean({})", self.any(scope, inner)),
            },
        }
    }

    pub(crate) fn number(&mut self, scope: &[String], depth: usize) -> String {
        let inner = |g: &mut Self| g.number(scope, depth - 1);
        match if depth == 0 { 9 } else { self.rng.usize(..10) } {
            0..3 => format!("({} {} {})", inner(self), self.pick(&["+", "-", "*"]), inner(self)),
            // `spareval` fails on a product with more than 18 places, so quotients are kept short.
            // It also fails on zero divided by a decimal that is not whole.
            3 => format!("({} / {})", inner(self), self.pick(&["2", "4", "0", "2.0", "2e0"])),
            4 => format!("{}({})", self.pick(&["ABS", "CEIL", "FLOOR", "-", "+"]), inner(self)),
            // `spareval` rounds a negative half in floating point away from zero; XPath rounds up.
            5 => format!("ROUND(ABS({}))", inner(self)),
            6 => format!("xsd:{}({})", self.pick(&["integer", "double", "float"]), inner(self)),
            7 => format!("STRLEN({})", self.string(scope, depth - 1)),
            8 => format!(
                "{}({})",
                self.pick(&["YEAR", "MONTH", "DAY", "HOURS", "MINUTES", "SECONDS"]),
                self.any_variable(scope)
            ),
            _ => {
                let constant = self.world.number(&mut self.rng).to_string();
                self.operand(scope, kind::NUMBER, constant)
            }
        }
    }

    fn string(&mut self, scope: &[String], depth: usize) -> String {
        let inner = |g: &mut Self| g.string(scope, depth - 1);
        match if depth == 0 { 9 } else { self.rng.usize(..10) } {
            0 | 1 => format!(
                "{}({})",
                self.pick(&["STR", "STR", "LANG", "TZ"]),
                self.any_variable(scope)
            ),
            2 => format!(
                "{}({})",
                self.pick(&["UCASE", "LCASE", "ENCODE_FOR_URI", "MD5", "SHA1", "SHA256"]),
                inner(self)
            ),
            3 => format!("CONCAT({})", self.repeat(3, inner).join(", ")),
            4 => format!(
                "{}({}, {})",
                self.pick(&["STRBEFORE", "STRAFTER"]),
                inner(self),
                inner(self)
            ),
            // `spareval` fails on positions below 1, which XPath allows.
            5 => format!(
                "SUBSTR({}, {}{})",
                inner(self),
                self.rng.usize(1..4),
                self.pick(&["", ", 0", ", 1", ", 5"])
            ),
            6 => format!(
                "REPLACE({}, {}, '{}')",
                inner(self),
                self.pattern(),
                self.pick(&["", "z", "[$1]", "$0-"])
            ),
            7 => format!("STRLANG({}, 'en')", inner(self)),
            _ => {
                let constant = self.world.string(&mut self.rng).to_string();
                self.operand(scope, kind::STRING, constant)
            }
        }
    }

    /// None matches the empty string, which `spareval` allows in `REPLACE` and XPath does not.
    fn pattern(&mut self) -> String {
        format!("'{}'", self.pick(&["a", "^a", "(b)$", "(a|é)+", "a(.)", "[^a]", "b+?", "n[0-3]"]))
    }

    pub(crate) fn condition(&mut self, scope: &[String], depth: usize) -> String {
        let inner = depth.saturating_sub(1);
        let relation = self.pick(&["=", "!=", "<", "<=", ">", ">="]);
        match self.rng.usize(..if depth == 0 { 12 } else { 18 }) {
            0 | 1 => format!("({} = {})", self.any(scope, inner), self.any(scope, inner)),
            2 => format!("({} != {})", self.any_variable(scope), self.any_variable(scope)),
            3 | 4 => self.comparison(relation, |g| g.number(scope, inner)),
            5 => self.comparison(relation, |g| g.string(scope, inner)),
            6 => format!("{}BOUND({})", self.pick(&["", "!"]), self.any_variable(scope)),
            7 => format!(
                "{}({})",
                self.pick(&["isIRI", "isBlank", "isLiteral", "isNumeric"]),
                self.any(scope, inner)
            ),
            8 => {
                let function = self.pick(&["STRSTARTS", "STRSTARTS", "STRENDS", "CONTAINS"]);
                format!("{function}({}, {})", self.string(scope, depth.min(1)), self.string(&[], 0))
            }
            9 => format!(
                "REGEX({}, {}{})",
                self.string(scope, depth.min(1)),
                self.pattern(),
                self.pick(&["", ", 'i'"])
            ),
            10 => {
                let list = self.repeat(4, |g| g.any(scope, 0)).join(", ");
                format!("({} {}IN ({list}))", self.any_variable(scope), self.pick(&["", "NOT "]))
            }
            11 if self.rng.bool() => {
                format!("sameTerm({}, {})", self.any_variable(scope), self.any(scope, 0))
            }
            11 => format!(
                "LANGMATCHES(LANG({}), '{}')",
                self.string(scope, 0),
                self.pick(&["*", "DE", "en", "d"])
            ),
            12..15 => {
                let operator = self.pick(&["&&", "||"]);
                format!(
                    "({} «{operator} {}»)",
                    self.condition(scope, inner),
                    self.condition(scope, inner)
                )
            }
            15 => format!("(!({}))", self.condition(scope, inner)),
            _ => self.exists(scope, inner),
        }
    }

    /// `spareval` orders any term with itself, even where the standard has no order for its kind. So
    /// one side is always of a kind that has one.
    fn comparison(
        &mut self,
        relation: &str,
        mut operand: impl FnMut(&mut Self) -> String,
    ) -> String {
        let sides = [operand(self), operand(self)];
        let is_ordered =
            |side: &String| !side.starts_with('?') || is_kind(side, &[kind::NUMBER, kind::STRING]);
        let relation = if sides.iter().any(is_ordered) { relation } else { "=" };
        format!("({} {relation} {})", sides[0], sides[1])
    }
}
