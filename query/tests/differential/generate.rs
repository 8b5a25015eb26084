//! Random queries and updates, as text. A part between `«` and `»` can be left out, which is how a
//! failing case is shrunk. Of `‹a¦b›`, Hopgrid is given `a` and the oracle `b`, which the standard
//! defines to mean the same.

use fastrand::Rng;

use crate::data::{UNION_MARK, World};

/// What a variable holds. It is the first letter of its name.
pub(crate) mod kind {
    pub(crate) const NODE: char = 'a';
    pub(crate) const NUMBER: char = 'n';
    pub(crate) const STRING: char = 's';
    pub(crate) const PREDICATE: char = 'p';
    pub(crate) const GRAPH: char = 'g';
    /// Anything, so that neither order nor spelling can be relied on.
    pub(crate) const ANY: char = 'x';
}

/// The variables that a pattern may bind.
pub(crate) type Scope = Vec<String>;

pub(crate) struct Generator {
    pub rng: Rng,
    pub world: World,
    /// Numbers the variables and blank nodes that must be new.
    pub fresh: usize,
    /// The triple patterns that the request may still have, which bounds the size of its answer.
    pub budget: usize,
    pub within: Within,
}

/// What encloses the pattern being written.
#[derive(Clone, Copy, Default)]
pub(crate) struct Within {
    pub exists: bool,
    pub graph_variable: bool,
}

pub(crate) fn is_kind(variable: &str, kinds: &[char]) -> bool {
    variable[1..].starts_with(kinds)
}

impl Generator {
    pub(crate) fn new(seed: u64, world: World) -> Self {
        let budget = if world.is_large() { 4 } else { 7 };
        Self { rng: Rng::with_seed(seed), world, fresh: 100, budget, within: Within::default() }
    }

    pub(crate) fn one_in(&mut self, n: usize) -> bool {
        self.rng.usize(..n) == 0
    }

    pub(crate) fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    pub(crate) fn fresh(&mut self, kind: char) -> String {
        self.fresh += 1;
        format!("?{kind}{}", self.fresh)
    }

    /// A variable of one of `kinds` that is in scope.
    pub(crate) fn known(&mut self, scope: &[String], kinds: &[char]) -> Option<String> {
        let matching: Vec<_> = scope.iter().filter(|variable| is_kind(variable, kinds)).collect();
        self.rng.choice(matching).cloned()
    }

    /// One of a few variables of a kind, so that patterns share them.
    pub(crate) fn variable(&mut self, scope: &mut Scope, kind: char) -> String {
        let variable =
            format!("?{kind}{}", self.rng.usize(..if kind == kind::NODE { 4 } else { 2 }));
        if !scope.contains(&variable) {
            scope.push(variable.clone());
        }
        variable
    }

    pub(crate) fn repeat(
        &mut self,
        most: usize,
        mut part: impl FnMut(&mut Self) -> String,
    ) -> Vec<String> {
        (0..self.rng.usize(1..=most)).map(|_| part(self)).collect()
    }

    /// A query, and whether its rows come in one order only.
    pub(crate) fn query(&mut self) -> (String, bool) {
        let union = if self.one_in(4) { format!("«{UNION_MARK}»") } else { String::new() };
        let dataset = union + &self.dataset("FROM");
        let mut scope = Scope::new();
        match self.rng.usize(..if self.world.is_large() { 36 } else { 18 }) {
            12.. => self.query_for_a_rewrite(&dataset),
            0 => (format!("ASK {dataset} {}", self.group(&mut scope, &[], 2)), false),
            1 => {
                let pattern = self.group(&mut scope, &[], 2);
                let template = self.repeat(3, |g| g.template(&scope, true)).concat();
                (format!("CONSTRUCT {{ {template} }} {dataset} WHERE {pattern}"), false)
            }
            _ => self.select(&mut scope, &dataset, 2),
        }
    }

    fn dataset(&mut self, keyword: &str) -> String {
        if !self.one_in(5) {
            return String::new();
        }
        // `spareval` repeats a graph for each time that it is named. The oracle can merge several
        // default graphs only for a query.
        let most = if keyword == "FROM" { 3 } else { 1 };
        let default = self.repeat(most, |g| format!("«{keyword} {} »", g.world.graph(&mut g.rng)));
        let mut named =
            self.repeat(3, |g| format!("«{keyword} NAMED {} »", g.world.graph(&mut g.rng)));
        named.sort();
        named.dedup();
        default.concat() + &named.concat()
    }

    /// A SELECT, whose columns become `scope`, and whether its rows come in one order only.
    pub(crate) fn select(
        &mut self,
        scope: &mut Scope,
        dataset: &str,
        depth: usize,
    ) -> (String, bool) {
        let mut inner = Scope::new();
        let pattern = self.group(&mut inner, &[], depth);
        let mut columns: Scope =
            inner.iter().filter(|_| self.rng.usize(..3) > 0).cloned().collect();
        let (mut selection, mut grouping) = (columns.join(" "), String::new());
        if self.one_in(4) {
            columns.truncate(self.rng.usize(..3));
            selection = columns.join(" ");
            if !columns.is_empty() {
                grouping = format!("GROUP BY {selection}");
            }
            if self.one_in(6) {
                let (key, name) = (self.any(&inner, 1), self.fresh(kind::ANY));
                grouping = format!("GROUP BY {selection} (COALESCE({key}) AS {name})");
                selection += &format!(" {name}");
                columns.push(name);
            }
            for _ in 0..self.rng.usize(1..4) {
                let (aggregate, kind) = self.aggregate(&inner);
                let name = self.fresh(kind);
                selection += &format!(" ({aggregate} AS {name})");
                columns.push(name);
            }
            if self.one_in(4) {
                grouping += &format!(" «HAVING (COUNT(*) > {})»", self.rng.usize(..3));
            }
        } else if columns.is_empty() || self.one_in(3) {
            (selection, columns) = ("*".into(), inner);
        } else if self.one_in(4) {
            let (expression, name) = (self.any(&inner, 2), self.fresh(kind::ANY));
            selection += &format!(" «({expression} AS {name})»");
            columns.push(name);
        }

        // Rows can be compared in order, and cut, only if they are sorted by all their columns.
        let is_ordered = !columns.is_empty()
            && !columns.iter().any(|c| is_kind(c, &[kind::ANY]))
            && self.rng.bool();
        let mut order = String::new();
        if is_ordered {
            self.rng.shuffle(&mut columns);
            order += "ORDER BY";
            if let Some(string) =
                self.known(&columns, &[kind::STRING, kind::NODE]).filter(|_| self.rng.bool())
            {
                order += &format!(" «{}(STR({string}))»", self.pick(&["ASC", "DESC"]));
            }
            for column in &columns {
                order += &format!(" {}({column})", self.pick(&["ASC", "DESC"]));
            }
            if self.rng.bool() {
                order += &format!(
                    " «LIMIT {}» «OFFSET {}»",
                    self.pick(&[0, 1, 2, 5, 50, 3000]),
                    self.pick(&[0, 0, 1, 3])
                );
            }
        }
        let distinct = if self.one_in(4) { "«DISTINCT»" } else { "" };
        *scope = columns;
        (
            format!("SELECT {distinct} {selection} {dataset} WHERE {pattern} {grouping} {order}"),
            is_ordered,
        )
    }

    /// An aggregate whose result does not depend on the order of its input, and its kind.
    fn aggregate(&mut self, scope: &[String]) -> (String, char) {
        let distinct = if self.one_in(3) { "DISTINCT " } else { "" };
        let any = self.rng.choice(scope).cloned();
        let number = self.known(scope, &[kind::NUMBER]);
        let ordered = self.known(scope, &[kind::NUMBER, kind::STRING, kind::NODE]);
        match (self.rng.usize(..8), any, number, ordered) {
            (0 | 1, Some(any), ..) => (format!("COUNT({distinct}{any})"), kind::NUMBER),
            (2, _, Some(number), _) => {
                (format!("{}({distinct}{number})", self.pick(&["SUM", "AVG"])), kind::ANY)
            }
            (3, ..) => {
                (format!("SUM(COALESCE(xsd:integer({}), 1))", self.number(scope, 1)), kind::NUMBER)
            }
            (4, .., Some(ordered)) => (
                format!("{}({ordered})", self.pick(&["MIN", "MAX"])),
                ordered.chars().nth(1).unwrap_or(kind::ANY),
            ),
            (5, Some(any), ..) => (
                format!("STRLEN(GROUP_CONCAT({distinct}STR({any}); SEPARATOR='--'))"),
                kind::NUMBER,
            ),
            (6, Some(any), ..) => {
                (format!("COALESCE(sameTerm(SAMPLE({any}), SAMPLE({any})), 0)"), kind::ANY)
            }
            // `spareval` lets the blank nodes of a pattern tell rows apart, so `*` is not DISTINCT.
            _ => ("COUNT(*)".into(), kind::NUMBER),
        }
    }

    /// One triple of a template. It keeps each predicate's objects to their kind.
    fn template(&mut self, scope: &[String], allows_blanks: bool) -> String {
        let node = |g: &mut Self| match g.known(scope, &[kind::NODE, kind::GRAPH]) {
            _ if allows_blanks && g.one_in(8) => format!("_:new{}", g.rng.usize(..2)),
            Some(variable) if !g.one_in(5) => variable,
            _ => g.world.named_node(&mut g.rng).to_string(),
        };
        // A literal as a subject must be passed over.
        let subject = self
            .known(scope, &[kind::STRING])
            .filter(|_| self.rng.bool())
            .unwrap_or_else(|| node(self));
        match (
            self.rng.usize(..4),
            self.known(scope, &[kind::NUMBER]),
            self.known(scope, &[kind::STRING]),
        ) {
            (0, Some(number), _) => format!("«{subject} :num {number} . »"),
            (1, _, Some(string)) => format!("«{subject} :str {string} . »"),
            _ => format!("«{subject} {} {} . »", self.world.link(&mut self.rng), node(self)),
        }
    }

    /// An update request.
    pub(crate) fn update(&mut self) -> String {
        self.repeat(3, |g| format!("«{} ; »", g.operation())).concat()
    }

    fn operation(&mut self) -> String {
        let graph = |g: &mut Self| match g.one_in(4) {
            true => "DEFAULT".to_owned(),
            false => format!("GRAPH {}", g.world.graph(&mut g.rng)),
        };
        match self.rng.usize(..16) {
            0..3 => format!("INSERT DATA {{ {} }}", self.quads(&[], true)),
            3..5 => format!("DELETE DATA {{ {} }}", self.quads(&[], false)),
            5 => format!(
                "{} SILENT GRAPH {}",
                self.pick(&["CLEAR", "DROP"]),
                self.world.graph(&mut self.rng)
            ),
            6 if self.one_in(4) => {
                format!("{} {}", self.pick(&["CLEAR", "DROP"]), self.pick(&["DEFAULT", "NAMED"]))
            }
            // The oracle rewrites these, which is only right for a source that exists.
            6 => format!("{} DEFAULT TO {}", self.pick(&["ADD", "COPY"]), graph(self)),
            7 => format!("ADD SILENT {} TO {}", graph(self), graph(self)),
            8 => {
                let triple = format!("?a0 {} ?a1 . «?a1 :num ?n0»", self.world.link(&mut self.rng));
                format!("DELETE WHERE {{ {} }}", self.in_graph(&["?g0".into()], triple))
            }
            _ => {
                self.budget = 3;
                let mut scope = Scope::new();
                let pattern = self.group(&mut scope, &[], 1);
                let with = if self.one_in(6) {
                    format!("«WITH {} »", self.world.graph(&mut self.rng))
                } else {
                    String::new()
                };
                let (delete, insert) = (self.quads(&scope, false), self.quads(&scope, true));
                format!(
                    "{with}«DELETE {{ {delete} }} »«INSERT {{ {insert} }} »{}WHERE {pattern}",
                    self.dataset("USING")
                )
            }
        }
    }

    fn quads(&mut self, scope: &[String], allows_blanks: bool) -> String {
        self.fresh += 1;
        let quads = self.repeat(3, |g| {
            let triple = g.template(scope, allows_blanks);
            g.in_graph(scope, triple)
        });
        // Operations may not share a label.
        quads.concat().replace("_:new", &format!("_:new{}x", self.fresh))
    }

    fn in_graph(&mut self, scope: &[String], triples: String) -> String {
        match (self.rng.usize(..5), self.known(scope, &[kind::GRAPH])) {
            (0, Some(variable)) => format!("GRAPH {variable} {{ {triples} }} "),
            (1, _) => format!("GRAPH {} {{ {triples} }} ", self.world.graph(&mut self.rng)),
            _ => triples,
        }
    }
}
