//! Queries of the kinds that the planner rewrites, and how a report shows that it did.

use hopgrid_query::{Report, StepReport};

use crate::generate::Generator;

/// Whether the plan of a query used something.
type Sign = fn(&Report) -> bool;

fn any_step(plan: &[StepReport], test: &dyn Fn(&StepReport) -> bool) -> bool {
    plan.iter().any(|step| test(step) || step.branches.iter().any(|inner| any_step(inner, test)))
}

fn has(plan: &[StepReport], operator: &str) -> bool {
    any_step(plan, &|step| step.operator == operator)
}

fn sorts_distinct_rows(step: &StepReport) -> bool {
    ["sort", "top"].contains(&step.operator) && step.branches[0][0].operator == "distinct"
}

fn skips_offset(step: &StepReport) -> bool {
    let is_all_kept = |scan: &StepReport| scan.operator == "scan" && scan.rows == step.rows;
    step.detail.starts_with("OFFSET") && step.rows > 0 && step.branches[0].iter().all(is_all_kept)
}

/// The rewrites that only some queries reach, whose uses are counted.
pub(crate) const REWRITES: [(&str, Sign); 16] = [
    ("join by a filter", |report| has(&report.plan, "hash")),
    ("count from index", |report| has(&report.plan, "count from index")),
    ("scan by value", |report| has(&report.plan, "scan by value")),
    ("scan keys", |report| has(&report.plan, "scan keys")),
    ("count ranges", |report| has(&report.plan, "count ranges")),
    ("degree", |report| has(&report.plan, "degree")),
    ("predicates", |report| has(&report.plan, "predicates")),
    ("multiply", |report| has(&report.plan, "multiply")),
    ("merge", |report| has(&report.plan, "merge")),
    ("count common", |report| has(&report.plan, "count common")),
    ("closure", |report| has(&report.plan, "closure")),
    ("count closure", |report| has(&report.plan, "count closure")),
    ("filter by search", |report| has(&report.plan, "filter by search")),
    ("DISTINCT before ORDER BY", |report| any_step(&report.plan, &sorts_distinct_rows)),
    ("skipped OFFSET", |report| any_step(&report.plan, &skips_offset)),
    ("spill", |report| report.spilled_bytes > 0),
];

impl Generator {
    /// A query, and whether its rows come in one order only.
    pub(crate) fn query_for_a_rewrite(&mut self, dataset: &str) -> (String, bool) {
        let graph = format!("GRAPH {}", self.world.graph(&mut self.rng));
        let within = self.pick(&["", "", "", "", "GRAPH ?g0", &graph]).to_owned();
        let (head, pattern, tail) = match self.rng.usize(..12) {
            0 | 1 => self.statistic(within.contains('?')),
            2 | 3 => self.extreme(),
            4..8 => self.count_of_joins(),
            8..10 => self.filtered_objects(),
            _ => self.page(),
        };
        let query = match head.strip_prefix("OFFSET") {
            Some(_) => format!(
                "SELECT (COUNT(*) AS ?n9) {dataset} {{ SELECT * {{ {within} {{ {pattern} }} }} {head} }}"
            ),
            None => format!("SELECT {head} {dataset} {{ {within} {{ {pattern} }} }} {tail}"),
        };
        (query, tail.contains("ORDER BY"))
    }

    /// Some of the parts, each of which a failing case may lose.
    fn some_of(&mut self, parts: &[String], one_in: usize) -> String {
        parts.iter().filter(|_| self.one_in(one_in)).map(|part| format!("«{part} »")).collect()
    }

    fn grouped(keys: String, aggregates: &str, pattern: String) -> (String, String, String) {
        let grouping = if keys.is_empty() { String::new() } else { format!("GROUP BY {keys}") };
        (format!("{keys} {aggregates}"), pattern, grouping)
    }

    fn statistic(&mut self, has_graph: bool) -> (String, String, String) {
        let link = self.world.link(&mut self.rng).to_string();
        let predicate = self.pick(&["?p0", &link]).to_owned();
        let known = [("?a0", true), ("?x0", true), ("?p0", predicate == "?p0"), ("?g0", has_graph)];
        let known = Vec::from_iter(known.into_iter().filter(|one| one.1).map(|one| one.0));
        let first_key = if self.one_in(4) { 0 } else { 2 };
        let keys = Vec::from_iter(known[first_key..].iter().copied().filter(|_| self.rng.bool()));
        let count =
            if self.rng.bool() { "*".into() } else { format!("DISTINCT {}", self.pick(&known)) };
        let test = self.pick(&[
            "isLiteral(?x0)",
            "!isLiteral(?x0)",
            "isBlank(?a0)",
            "isIRI(?x0) || isLiteral(?x0)",
        ]);
        let pattern =
            format!("?a0 {predicate} ?x0 {}", self.some_of(&[format!("FILTER({test})")], 4));
        Self::grouped(keys.join(" "), &format!("(COUNT({count}) AS ?n9)"), pattern)
    }

    fn extreme(&mut self) -> (String, String, String) {
        let (link, number) = (self.world.link(&mut self.rng), self.world.number(&mut self.rng));
        let relation = self.pick(&["<", "<=", "=", ">=", ">"]);
        let (predicate, value) = self.pick(&[(":num", "?n0"), (":num", "?n0"), (":str", "?s0")]);
        let more = [
            format!("?a0 {link} ?a1 ."),
            format!("FILTER(?n0 {relation} {number})"),
            "OPTIONAL { ?a0 :str ?s1 }".into(),
        ];
        let pattern = format!("?a0 {predicate} {value} . {}", self.some_of(&more, 3));
        if self.one_in(3) {
            return (
                format!("(MIN({value}) AS ?x1) «(MAX({value}) AS ?x2)»"),
                pattern,
                String::new(),
            );
        }
        let (order, limit) = (self.pick(&["ASC", "DESC"]), self.pick(&[1, 3, 40]));
        (format!("{value} ?a0"), pattern, format!("ORDER BY {order}({value}) ?a0 LIMIT {limit}"))
    }

    /// An aggregate over a join whose leaves it mostly does not read.
    fn count_of_joins(&mut self) -> (String, String, String) {
        let [p, q, r] = [(); 3].map(|()| self.world.link(&mut self.rng));
        // The closure of a common link in a large world has millions of pairs.
        let closed =
            if self.world.is_large() { ":r".into() } else { format!("({p}«|^{r}»«/{q}»)") };
        let pattern = match self.rng.usize(..15) {
            0 => format!("?a0 {p} ?a1 . ?a0 {q} ?a2 . «?a0 :num ?n0 . »«?a3 {r} ?a0»"),
            1 => format!("?a0 {p} ?a1 . ?a2 {q} ?a1 . «?a2 :num ?n0»"),
            2 | 3 | 10 | 11 => {
                format!("?a1 {p} ?a2 . ?a2 {q} ?a3 . ?a3 {r} ?a0 . ?a0 :num ?n0 . «?a4 :r ?a1»")
            }
            4 => format!("?a0 {p} ?a1 . ?a1 {q} ?a2 . ?a0 {r} ?a2 . «?a0 :num ?n0»"),
            5 => format!("?a0 {p} ?a1 OPTIONAL {{ ?a0 {q} ?a2 . «?a2 {r} ?a3» }} «?a0 :num ?n0»"),
            6 => {
                format!("{{ ?a0 {p} ?a1 }} UNION {{ ?a0 :num ?n0 «. ?a0 {r} ?a2» }} «?a3 {q} ?a0»")
            }
            7 => format!("?a0 {p} ?a1 . ?a0 ?p0 ?x0 . «?a0 :num ?n0»"),
            8 => format!("?a0 {p} ?a1 «FILTER NOT EXISTS {{ ?a0 {q} ?a2 }}» «?a1 :num ?n0»"),
            9 if !self.world.is_large() => {
                format!(
                    "?a0 :num ?n0 . ?a0 {p} ?a3 . ?a1 :num ?n1 . «?a1 {q} ?a2 . »«FILTER(?n0 = ?n1 + 1)»"
                )
            }
            12 if !self.world.is_large() => format!(
                "?a0 :num ?n0 . ?a1 :num ?n1 . «?a1 {q} ?a2 . »BIND(?n0 + 1 AS ?n2) BIND(ABS(?n1) AS ?n3) FILTER(?n2 = ?n3)"
            ),
            _ => {
                format!("?a2 {q} ?a0 . ?a0 {closed}+ ?a1 . «?a{} :num ?n0»", self.pick(&[0, 0, 1]))
            }
        };
        let aggregates = [
            "(COUNT(*) AS ?n9)",
            "(COUNT(*) AS ?n9)",
            "(COUNT(*) AS ?n9) (COUNT(?n0) AS ?n8)",
            "(SUM(?n0) AS ?x9) «(AVG(?n0) AS ?x8)»",
            "(COUNT(DISTINCT ?a0) AS ?n9) «(COUNT(*) AS ?n8)»",
            "(MAX(?n0) AS ?n9)",
        ];
        let keys = self.pick(&["", "", "", "?a0", "?n0", "?p0"]);
        Self::grouped(keys.into(), self.pick(&aggregates), pattern)
    }

    /// Filters that narrow a scan, or that work on the dictionary's bytes.
    fn filtered_objects(&mut self) -> (String, String, String) {
        let [a, b] = [(); 2].map(|()| self.world.word(&mut self.rng));
        let [m, n] = [(); 2].map(|()| self.world.number(&mut self.rng));
        let (node, any) =
            (self.world.named_node(&mut self.rng), self.world.constant(&mut self.rng));
        let short = self.pick(&["a", "ab", "bé", "b a"]);
        let (predicate, test) = match self.rng.usize(..14) {
            0 | 1 => (":str", format!("CONTAINS(?x0, '{short}') «|| CONTAINS(STR(?x0), '{b}')»")),
            2 => (":str", format!("CONTAINS(LCASE(?x0), '{short}')")),
            3 => (":str", format!("STRENDS(?x0, '{short}')")),
            4 | 5 => (
                ":str",
                format!("REGEX(?x0, '{}{short}.?a'«, 'i'»)", self.pick(&["", "^", "[ab]"])),
            ),
            6 => (":str", format!("STRSTARTS(?x0, '{short}'«@en») «&& REGEX(?x0, '^a')»")),
            7 => (":str", format!("LANG(?x0) = 'en' «|| STRLEN(?x0) > {m}»")),
            8 => ("?p0", format!("STR(?x0) IN ('{a}', '{}', '{}')", m.value(), node.as_str())),
            9 => (":str", format!("STR(?a0) = '{}' «|| ?a0 = :n0»", node.as_str())),
            10 => (":num", format!("?x0 = {m} || ?x0 = {n} «|| ?x0 = 2.0»")),
            11 => (":any", format!("?x0 IN ({m}, {any}«, {node}»)")),
            _ => (":num", format!("?x0 {} {m} «&& ?x0 <= {n}»", self.pick(&[">", ">=", "<"]))),
        };
        let head =
            self.pick(&["(COUNT(*) AS ?n9)", "(COUNT(*) AS ?n9)", "?a0 ?x0", "DISTINCT ?x0"]);
        (head.into(), format!("?a0 {predicate} ?x0 FILTER({test})"), String::new())
    }

    /// DISTINCT, ORDER BY and OFFSET over many rows.
    fn page(&mut self) -> (String, String, String) {
        let (link, offset) =
            (self.world.link(&mut self.rng), self.rng.usize(1..=self.world.quads / 12 + 1));
        let limit = self.pick(&["", "LIMIT 3", "LIMIT 2500"]);
        let joined = format!("?a0 {link} ?a1 . «?a1 :num ?n0 . »«?a0 :str ?s0»");
        let (head, pattern, order) = match self.rng.usize(..6) {
            0 | 1 => {
                let predicate = self.pick(&["?p0", ":p"]);
                return (
                    format!("OFFSET {offset} {limit}"),
                    format!("?a0 {predicate} ?x0"),
                    String::new(),
                );
            }
            2 => ("DISTINCT ?n0", "?a0 :num ?n0".into(), "DESC(?n0)"),
            3 => ("DISTINCT ?a0 ?s0", joined, "?s0 DESC(?a0)"),
            4 => ("DISTINCT ?a1", format!("?a0 {link} ?a1"), "?a0 ?a1"),
            _ => ("?a0 ?a1", format!("?a0 {link} ?a1"), "DESC(STRLEN(STR(?a1))) ?a1 ?a0"),
        };
        (head.into(), pattern, format!("ORDER BY {order} «OFFSET {}» {limit}", offset / 8))
    }
}
