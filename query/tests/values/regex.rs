//! Regular expressions. The answers follow XPath's Functions and Operators, section 5.6.

use std::time::Duration;

use hopgrid_query::{Control, Limits, QueryError};

use crate::{Database, assert_table};

#[test]
fn a_class_is_negated_before_another_is_subtracted() {
    assert_table(
        r"REGEX('0', '[^a-z-[0]]') => false
        REGEX('1', '[^a-z-[0]]') => true
        REPLACE('abcdef', '[a-f-[b-e-[cd]]]', '.') => '.b..e.'
        REPLACE('abcdef', '[a-f-[^b-e-[a]]]', '.') => '.....f'
        REPLACE('a1_', '[\\w-[\\d]]', '.') => '.1_'
        REPLACE('ab-', '[ab--[b]]', '.') => '.b.'
        REPLACE('a-&~^', '[-&&~~^]', '.') => 'a....'
        REPLACE('aiIZ', '[A-Z-[I]]', '.', 'i') => '.iI.'",
    );
}

#[test]
fn escapes_name_the_classes_that_xsd_defines() {
    assert_table(
        r"REPLACE('aé1_+ -', '\\w', '.') => '..._. -'
        REPLACE('a_', '\\W', '.') => 'a.'
        REGEX('\u00A0', '\\s') => false
        REGEX('٣', '^\\d$') => true
        REPLACE('a1:-!', '\\i', '.') => '.1.-!'
        REPLACE('a1:-!', '[\\I-[\\C]]', '.') => 'a.:.!'
        REPLACE('aéλя', '\\p{IsBasicLatin}|\\p{IsGreek}', '.') => '.é.я'
        REPLACE('aéλ', '[\\P{IsLatin-1Supplement}]', '.') => '.é.'
        REGEX('中', '\\p{IsCJKUnifiedIdeographs}') => true
        REGEX('\uE000', '\\p{IsPrivateUse}') => true
        REGEX('a', '\\p{IsHighSurrogates}') => false
        REGEX('a', '\\p{IsNoSuchBlock}') => error
        REPLACE('aAb', '\\p{Lu}', '.', 'i') => 'a.b'
        REPLACE('aAb', '[B\\p{Lu}]', '.', 'i') => 'a..'",
    );
}

#[test]
fn a_back_reference_matches_what_its_group_did() {
    assert_table(
        r"REGEX('noon', '(o)\\1') => true
        REGEX('none', '(o)\\1') => false
        REGEX('Été', '^(é).\\1$', 'i') => true
        REGEX('b', '^(a)?b\\1$') => true
        REGEX('aaba', '^(a*?)*b\\1$') => true
        REGEX('aa0', '^(a)\\10$') => true
        REGEX('abcdefghijj', '(a)(b)(c)(d)(e)(f)(g)(h)(i)(j)\\10') => true
        REPLACE('the the cat sat sat', '(\\w+) \\1', '$1') => 'the cat sat'
        REGEX('aa', '(a\\1)') => error
        REGEX('aa', '\\1(a)') => error
        REGEX('aa', '(?:a)\\1') => error
        REGEX('aa', '(a)[\\1]') => error",
    );
}

#[test]
fn flags_quantifiers_and_replacements_follow_xpath() {
    assert_table(
        r"REPLACE('aaa', 'a+?', '.') => '...'
        REPLACE('aaaaa', 'a{2,3}?', '.') => '..a'
        REPLACE('abab', '(?:a)(b)', '$1') => 'bb'
        REGEX('a b', 'a\\ s b', 'x') => true
        REGEX('aa', '^a { 2 } $', 'x') => true
        REGEX('a b', 'a b', 'qx') => true
        REGEX('a\n', 'a$') => false
        REGEX('a\n', 'a$', 'm') => true
        REGEX('a\n', '^$', 'm') => false
        REGEX('a\n\n', '^$', 'm') => true
        REPLACE('a\nb\n', '\n^', '-', 'm') => 'a-b\n'
        REPLACE('abc', 'x*', '-') => error
        REPLACE('abc', '', '-') => error
        REPLACE('abc', '(b)', '$2') => 'ac'
        REPLACE('abc', 'b', '\\n') => error
        REGEX('a', 'a{2,1}') => error
        REGEX('a', 'a**') => error
        REGEX('a', '[z-a]') => error
        REGEX('a', '[a') => error
        REGEX('a', 'a)') => error
        REGEX('a', '\\y') => error",
    );
}

#[test]
fn common_forms_of_other_dialects_are_read_too() {
    assert_table(
        r"REPLACE('cat concat', '\\bcat\\b', '.') => '. concat'
        REPLACE('é b', '\\b', '|') => '|é| |b|'
        REPLACE('aA bB', '(?i)a(?-i) ?|(?i:B)', '.') => '....'
        REPLACE('a1/', '[[:alpha:]\\/]', '.') => '.1.'
        REPLACE('aéλ', '\\x61|\\x{E9}|\\p{Greek}', '.') => '...'
        REPLACE('a]', '(?<name>[^]])', '$1$1') => 'aa]'",
    );
}

#[test]
fn backtracking_stops_at_the_limits_of_the_query() {
    let database = Database::new();
    let exponential = format!(r"REGEX('{}bc', '^(a|aa)+(b)\\2c') || true", "a".repeat(200));
    let mut limits = Limits::default();
    limits.time = Some(Duration::from_millis(200));
    let result = database.evaluate(&exponential, &Control::new(limits));
    assert!(matches!(result, Err(QueryError::Timeout { .. })), "{result:?}");

    let control = Control::default();
    std::thread::scope(|scope| {
        let running = scope.spawn(|| database.evaluate(&exponential, &control));
        std::thread::sleep(Duration::from_millis(50));
        control.cancel();
        assert!(matches!(running.join().unwrap(), Err(QueryError::Cancelled)));
    });

    let mut limits = Limits::default();
    limits.memory = Some(2 << 20);
    let deep = format!(r"REGEX('{}', '^(a)*\\1$')", "a".repeat(100_000));
    let result = database.evaluate(&deep, &Control::new(limits));
    assert!(matches!(result, Err(QueryError::MemoryLimit { .. })), "{result:?}");
    assert_eq!(database.evaluate(&deep, &Control::default()).unwrap(), "true");
}

#[test]
fn the_deepest_pattern_runs_and_a_deeper_one_names_the_limit() {
    let nested =
        |depth| format!(r"REGEX('aa', '{}a{}\\1')", "(b|".repeat(depth), ")?".repeat(depth));
    assert_table(&format!(
        "{} => true\n{} => a regular expression is past its limit of 250 levels of nesting",
        nested(250),
        nested(251)
    ));
}
