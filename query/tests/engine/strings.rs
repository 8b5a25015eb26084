//! Filters that work on the dictionary's bytes, against Rust's own string functions.

use crate::fixture::Fixture;

type Test = fn(&str) -> bool;

fn words() -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(5);
    let letters = ['a', 'b', 'k', 'K', '\u{212a}', 'i', '\u{130}', 'é'];
    let mut word = || (0..random.usize(..7)).map(|_| letters[random.usize(..8)]).collect();
    (0..3000).map(|_| word()).collect()
}

#[test]
fn a_search_over_adjoining_texts_finds_no_match_across_their_borders_and_misses_none() {
    let words = words();
    let fixture = Fixture::generated(words.len(), |n| {
        format!(":n{n} :p{} '{}'{} .", n % 2, words[n], ["", "@en", ""][n % 3])
    });
    let tests: [(&str, Test); 11] = [
        ("REGEX(?o, '[ab][ab].*[ik][ik]')", |word| {
            let pair = |at: usize, set: &[u8]| {
                word.as_bytes()[at..].iter().take(2).filter(|c| set.contains(c)).count() == 2
            };
            (0..word.len())
                .any(|at| pair(at, b"ab") && (at + 2..word.len()).any(|later| pair(later, b"ik")))
        }),
        ("STRLEN(STRBEFORE(?o, 'a')) = 2", |w| {
            w.split_once('a').is_some_and(|(s, _)| s.chars().count() == 2)
        }),
        ("STRLEN(LCASE(?o)) > 5", |word| word.to_lowercase().chars().count() > 5),
        ("STRENDS(UCASE(STRAFTER(?o, 'b')), 'K')", |w| {
            w.split_once('b').is_some_and(|(_, s)| s.ends_with(['k', 'K']))
        }),
        ("CONTAINS(?o, 'ab')", |word| word.contains("ab")),
        ("CONTAINS(?o, 'aaé') || STRENDS(?o, 'bb')", |w| w.contains("aaé") || w.ends_with("bb")),
        ("CONTAINS(LCASE(?o), 'kai')", |word| word.to_lowercase().contains("kai")),
        ("LCASE(STR(?o)) = 'ka'", |word| word.to_lowercase() == "ka"),
        ("REGEX(?o, 'ba$')", |word| word.ends_with("ba")),
        ("REGEX(?o, '^.?ka')", |w| {
            w.char_indices().take(2).any(|(at, _)| w[at..].starts_with("ka"))
        }),
        ("!CONTAINS(?o, 'a')", |word| !word.contains('a')),
    ];
    for (filter, test) in tests {
        let expected = words.iter().step_by(2).filter(|word| test(word)).count();
        let pattern = format!("{{ ?s :p0 ?o FILTER({filter}) }}");
        assert_eq!(fixture.rows(&format!("SELECT * {pattern}")).len(), expected, "{filter}");
        assert_eq!(
            fixture.rows(&format!("SELECT (COUNT(*) AS ?n) {pattern}")),
            [expected.to_string()]
        );
    }
}

#[test]
fn constants_in_a_filter_are_where_the_agents_start() {
    let fixture = Fixture::generated(3000, |n| format!(":n{n} :p {n}, '{n}'@en, :o{n} ."));
    for (filter, expected) in [
        ("STR(?o) = '7'", vec!["n7", "n7"]),
        ("STR(?o) = 'x:o8'", vec!["n8"]),
        ("STR(?s) = 'x:n9'", vec!["n9"; 3]),
        ("?o IN (1.0, 2e0, :o3)", vec!["n1", "n2", "n3"]),
        ("?o = 04 || 5 = ?o", vec!["n4", "n5"]),
    ] {
        let query = format!("SELECT ?s {{ ?s :p ?o FILTER({filter}) }}");
        assert_eq!(fixture.sorted(&query), expected, "{filter}");
        assert!(fixture.report(&query).plan.iter().all(|step| step.rows < 9), "{filter}");
    }
}
