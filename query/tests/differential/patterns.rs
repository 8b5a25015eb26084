//! Random graph patterns.

use crate::generate::{Generator, Scope, Within, kind};

fn extend(scope: &mut Scope, more: Scope) {
    for variable in more {
        if !scope.contains(&variable) {
            scope.push(variable);
        }
    }
}

impl Generator {
    /// A group in braces, whose variables are added to `scope`. `outer` are those of the groups
    /// around it, which it likes to share.
    pub(crate) fn group(&mut self, scope: &mut Scope, outer: &[String], depth: usize) -> String {
        let mut own = Scope::new();
        let mut text = String::from("{ ");
        let elements = self.rng.usize(1..=2 + depth);
        for position in 0..elements {
            let is_first = position == 0;
            if self.budget == 0 && !is_first {
                break;
            }
            // `spareval` applies GRAPH ?g to each triple pattern, and not to the group as a whole.
            // That is only the same if each group starts with a triple pattern.
            let is_triple = is_first
                && (self.within.graph_variable || self.world.is_large() || !self.one_in(5));
            let near = [outer, &own].concat();
            let element = if is_triple {
                self.triple(&mut own, &near, is_first)
            } else {
                self.element(&mut own, &near, depth)
            };
            text += &if is_triple { format!("{element} ") } else { format!("«{element} »") };
            if !self.world.is_large() && self.budget > 0 && self.one_in(10) {
                text += &self.joined_by_filter(&mut own, outer);
            }
        }
        if self.one_in(3) {
            let visible = if self.one_in(3) { [outer, &own].concat() } else { own.clone() };
            text += &format!("«FILTER({}) »", self.condition(&visible, depth));
        }
        extend(scope, own);
        text + "}"
    }

    /// A pattern with variables of its own, which only an equality ties to the others.
    fn joined_by_filter(&mut self, scope: &mut Scope, outer: &[String]) -> String {
        let mut apart = Scope::new();
        let mut text = self.triple(&mut apart, &[], true);
        if !self.within.exists && self.one_in(3) {
            let (expression, name) = (self.any(&apart, 1), self.fresh(kind::ANY));
            text += &format!(" BIND({expression} AS {name})");
            apart.push(name);
        }
        let near = [outer, scope].concat();
        let [a, b] = [&near, &apart].map(|scope| match self.one_in(3) {
            true => self.any(scope, 1),
            false => self.any_variable(scope),
        });
        extend(scope, apart);
        format!("«{text} FILTER({a} = {b}) »")
    }

    fn element(&mut self, scope: &mut Scope, near: &[String], depth: usize) -> String {
        // The standard defines EXISTS by substitution, which has no clear meaning for what binds or
        // hides a variable. And under GRAPH ?g, `spareval` lets ?g join the two sides of a MINUS,
        // and leaves it out of a subquery.
        let is_plain = self.within.exists || self.within.graph_variable;
        match self.rng.usize(..if depth == 0 { 10 } else { 20 }) {
            6 if !self.within.exists => {
                let (expression, name) = (self.any(near, 2), self.fresh(kind::ANY));
                scope.push(name.clone());
                format!("BIND({expression} AS {name})")
            }
            7 if !self.within.exists && !self.world.is_large() => self.values(scope),
            8 if !self.within.exists && !self.world.is_large() => {
                let name = self.fresh(kind::NODE);
                let node = self
                    .known(near, &[kind::NODE])
                    .unwrap_or_else(|| self.world.named_node(&mut self.rng).to_string());
                scope.push(name.clone());
                format!("BIND({node} AS {name})")
            }
            10..13 => format!("OPTIONAL {}", self.group(scope, near, depth - 1)),
            13 | 14 => {
                self.repeat(2, |g| format!("«{} UNION »", g.group(scope, near, depth - 1))).concat()
                    + &self.group(scope, near, depth - 1)
            }
            15 if !is_plain => format!("MINUS {}", self.group(&mut Scope::new(), near, depth - 1)),
            16 if !is_plain => {
                let mut columns = Scope::new();
                let (select, _) = self.select(&mut columns, "", depth - 1);
                extend(scope, columns);
                format!("{{ {select} }}")
            }
            17 | 18 if !self.within.graph_variable => {
                let outside = self.within;
                let name = if self.rng.bool() {
                    self.variable(scope, kind::GRAPH)
                } else {
                    self.world.graph(&mut self.rng).to_string()
                };
                // A graph that does not exist has no solutions, which `spareval` also knows only
                // through triple patterns.
                self.within = Within { graph_variable: true, ..outside };
                let group = self.group(scope, near, depth - 1);
                self.within = outside;
                format!("GRAPH {name} {group}")
            }
            19 => self.group(scope, near, depth - 1),
            _ => self.triple(scope, near, false),
        }
    }

    pub(crate) fn exists(&mut self, scope: &[String], depth: usize) -> String {
        let outside = self.within;
        self.within.exists = true;
        let group = self.group(&mut Scope::new(), scope, depth.min(1));
        self.within = outside;
        format!("{}EXISTS {group}", self.pick(&["", "NOT "]))
    }

    fn values(&mut self, scope: &mut Scope) -> String {
        let (node, number) = (self.variable(scope, kind::NODE), self.variable(scope, kind::NUMBER));
        let rows = self.repeat(4, |g| {
            let row = [
                g.world.named_node(&mut g.rng).to_string(),
                g.world.number(&mut g.rng).to_string(),
            ];
            format!(
                "«({}) »",
                row.map(|value| if g.one_in(3) { "UNDEF".into() } else { value }).join(" ")
            )
        });
        format!("VALUES ({node} {number}) {{ {} }}", rows.concat())
    }

    fn node(&mut self, scope: &mut Scope) -> String {
        match self.rng.usize(..16) {
            0 | 1 => self.world.named_node(&mut self.rng).to_string(),
            2 => "[]".into(),
            _ => self.variable(scope, kind::NODE),
        }
    }

    /// Most triples hang on a variable that is `near`; in a large world all do.
    fn triple(&mut self, scope: &mut Scope, near: &[String], is_first: bool) -> String {
        self.budget = self.budget.saturating_sub(1);
        let anchor = self
            .known(near, &[kind::NODE])
            .filter(|_| self.world.is_large() || self.rng.usize(..5) > 0);
        let subject = match anchor {
            Some(anchor) => {
                extend(scope, vec![anchor.clone()]);
                anchor
            }
            None if self.world.is_large() => self.variable(scope, kind::NODE),
            None => self.node(scope),
        };
        let is_constant = self.one_in(6);
        let mut object = |g: &mut Self, kind, constant: String| {
            if is_constant { constant } else { g.variable(scope, kind) }
        };
        match self.rng.usize(..16) {
            0 | 1 => {
                let constant = self.world.number(&mut self.rng).to_string();
                format!("{subject} :num {} .", object(self, kind::NUMBER, constant))
            }
            2 | 3 => {
                let constant = self.world.string(&mut self.rng).to_string();
                format!("{subject} :str {} .", object(self, kind::STRING, constant))
            }
            choice @ (4 | 5) => {
                let constant = self.world.constant(&mut self.rng).to_string();
                let object = object(self, kind::ANY, constant);
                let predicate =
                    if choice == 4 { ":any".into() } else { self.variable(scope, kind::PREDICATE) };
                format!("{subject} {predicate} {object} .")
            }
            6 | 7 if !(is_first && self.within.graph_variable) => self.path_triple(scope, subject),
            8..11 => format!("{} {} {subject} .", self.node(scope), self.world.link(&mut self.rng)),
            _ => format!("{subject} {} {} .", self.world.link(&mut self.rng), self.node(scope)),
        }
    }

    fn path_triple(&mut self, scope: &mut Scope, subject: String) -> String {
        let object = self.node(scope);
        // By the standard, a constant reaches itself in no steps even if the graph does not have
        // it; `spareval` only allows nodes of the graph. EXISTS turns variables into constants.
        let may_be_empty = !self.within.exists
            && subject.starts_with('?')
            && !object.starts_with('<')
            && self.rng.bool();
        // Literals reach themselves too, but a node's variable must hold nothing else.
        let filter =
            if may_be_empty { format!("FILTER(!isLiteral({subject}))") } else { String::new() };
        let [a, b] = [2, 1].map(|depth| self.path(depth, may_be_empty, false));
        if self.one_in(4) {
            // An alternative is a union, but `spareval` takes the duplicates out of it.
            return format!(
                "‹{subject} ({a})|({b}) {object} .¦{{ {subject} {a} {object} }} UNION {{ {subject} {b} {object} }}› {filter}"
            );
        }
        format!("{subject} {a} {object} . {filter}")
    }

    /// `is_set` says that duplicates make no difference, as inside a closure.
    fn path(&mut self, depth: usize, may_be_empty: bool, is_set: bool) -> String {
        let link = self.world.link(&mut self.rng);
        let inner = |g: &mut Self| g.path(depth - 1, may_be_empty, is_set);
        let closed = |g: &mut Self| g.path(depth - 1, may_be_empty, true);
        match if depth == 0 { 9 } else { self.rng.usize(..9) } {
            0 => format!("^({})", inner(self)),
            1 => format!("({})/({})", inner(self), inner(self)),
            2 if is_set => format!("({})|({})", inner(self), inner(self)),
            // The closure of a common link in a large world has millions of pairs.
            3..6 if self.world.is_large() => {
                format!(":r{}", if may_be_empty { self.pick(&["+", "*", "?"]) } else { "+" })
            }
            3 if may_be_empty => format!("({})*", closed(self)),
            4 if may_be_empty => format!("({})?", closed(self)),
            3..6 => format!("({})+", closed(self)),
            6 if self.rng.bool() => format!("!(:num|:str|:any|{link})"),
            6 => format!("!(^:num|^:str|^:any|^{link})"),
            _ => link.to_string(),
        }
    }
}
