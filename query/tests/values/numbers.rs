//! Numbers. The answers follow XPath's Functions and Operators.

use hopgrid_query::{Control, Limits, QueryError};

use crate::{Database, assert_table};

#[test]
fn a_quotient_is_exact_if_it_ends_and_has_twenty_digits_if_not() {
    assert_table(
        "0 / 2.5 => decimal 0
        171 / (10 / 3) => decimal 51.300000000000000001
        -2 / 3 => decimal -0.66666666666666666667
        1 / 3 = 4 / 12 => true
        1 / 3000000000000000000000000 => decimal 0.00000000000000000000000033333333333333333333
        1000000 / 3 => decimal 333333.333333333333333333
        1 / 1099511627776 => decimal 0.0000000000009094947017729282379150390625
        100 / -0.001 => decimal -100000
        1.0 / 0.0 => error",
    );
}

#[test]
fn exact_numbers_of_any_usual_size_compare_add_and_multiply_exactly() {
    assert_table(
        "0.00000000000000000000000000000091 > 0 => true
        6000000000000000000000000.0 > 1000 => true
        0.1 + 0.2 = 0.3 => true
        0.00000000000000000000000000000091 * 6000000000000000000000000.0 => decimal 0.00000546
        170141183460469231731687303715884105727 + 1 => integer 170141183460469231731687303715884105728
        ABS(-170141183460469231731687303715884105728) => integer 170141183460469231731687303715884105728
        isNumeric('1000000000000000000000000000000000000000000'^^:positiveInteger) => true
        isNumeric('1000000000000000000000000000000000000000000'^^:nonPositiveInteger) => false
        isNumeric('1000000000000000000000000000000000000000000'^^:unsignedLong) => false
        1.00000000000000000001 IN (1, 1.0) => false
        IF(0.00000000000000000000001, 1, 0) => integer 1
        ROUND(-2.5) => decimal -2
        ROUND(0.49999999999999999999999) => decimal 0
        CEIL(0.00000000000000000000001) => decimal 1
        FLOOR(-0.00000000000000000000001) => decimal -1
        SUBSTR('abc', -1000000000000000000000000000000000000000000, 1000000000000000000000000000000000000000003) => 'ab'",
    );
}

#[test]
fn the_limit_is_a_thousand_digits_on_each_side_of_the_point() {
    let (nines, zeros) = ("9".repeat(1000), "0".repeat(999));
    assert_table(&format!(
        "{nines} - 1 + 1 => integer {nines}
        {nines} + 0.{zeros}1 => decimal {nines}.{zeros}1
        {nines} + 1 => error
        0.{zeros}2 * 0.5 => decimal 0.{zeros}1
        0.{zeros}1 * 0.5 => error
        9{nines} > 0 => error
        !9{nines} => error
        00{nines}.{zeros}000 = {nines} => true"
    ));
}

#[test]
fn promotion_to_floating_point_rounds_once_and_correctly() {
    assert_table(
        "48.858370123456789 = 48.858370123456789e0 => true
        0.1 = '0.1'^^:float => true
        0.1e0 = '0.1'^^:float => false
        :double(9007199254740993) => double 9.007199254740992E15
        :double(9007199254740993.00000000000000000001) => double 9.007199254740994E15
        :float(16777217.00000000001) => float 1.6777218E7",
    );
}

#[test]
fn floating_point_numbers_have_the_string_forms_of_xpath() {
    assert_table(
        ":string(2.5e7) => '2.5E7'
        1e300 * 1 => double 1.0E300
        :string(999999.5e0) => '999999.5'
        :string(1e6) => '1.0E6'
        :string(1e-6) => '0.000001'
        :string(-9.5e-7) => '-9.5E-7'
        :string(-0e0) => '-0'
        :string('1e10'^^:float) => '1.0E10'
        :string('0.000001'^^:float) => '0.000001'
        -1 / 0e0 => double -INF
        0 / 0e0 => double NaN
        STR(2.5e7) => '2.5e7'",
    );
}

#[test]
fn casts_keep_every_digit_and_refuse_other_spellings() {
    assert_table(
        ":decimal(9.1e-31) => decimal 0.00000000000000000000000000000091
        :decimal('0.1'^^:float) => decimal 0.1
        :integer(1e40) => integer 10000000000000000303786028427003666890752
        :integer(1e23) => integer 99999999999999991611392
        :decimal(1e23) => decimal 99999999999999991611392
        :decimal(:float(1e11)) = :integer(:float(1e11)) => true
        :integer(-0.9) => integer 0
        :decimal(' -.50 ') => decimal -0.5
        :decimal('5.') => decimal 5
        :decimal('.') => error
        :decimal('1e3') => error
        :decimal('NaN'^^:double) => error
        :integer('1_000000000000000000000000000000000000000000') => error
        :integer('+') => error
        :boolean(0.000000000000000000000000001) => true
        :unsignedByte(255.9) => unsignedByte 255
        :negativeInteger(0) => error",
    );
}

#[test]
fn stored_numbers_are_filtered_sorted_and_aggregated_by_their_exact_values() {
    let database = Database::new();
    let tiny = |n: usize| format!("1.{:030}", n % 3 + 1);
    let data: String = (0..900).map(|n| format!("<s{n}> <p> {} . ", tiny(n))).collect();
    database.update(&format!("INSERT DATA {{ {data} }}")).unwrap();
    database.store.compact().unwrap();
    let [least, middle, most] = [0, 1, 2].map(|n| format!("decimal {}", tiny(n)));
    let count = format!("SELECT (COUNT(*) AS ?c) {{ ?s <p> ?n FILTER(?n > {}) }}", tiny(1));
    assert_eq!(database.rows(&count), ["integer 300"]);
    assert_eq!(database.rows("SELECT ?n { ?s <p> ?n } ORDER BY DESC(?n) LIMIT 1"), [&*most]);
    assert_eq!(
        database.rows("SELECT (MIN(?n) AS ?a) (AVG(?n) AS ?b) (MAX(?n) AS ?c) { ?s <p> ?n }"),
        [format!("{least} {middle} {most}")]
    );
}

#[test]
fn long_sums_count_against_the_memory_limit() {
    let groups: String = (0..4000).map(|n| format!("{n} ")).collect();
    let run = |number: &str| {
        let mut limits = Limits::default();
        limits.memory = Some(3 << 20);
        let group = format!("{{ VALUES ?g {{ {groups} }} VALUES ?n {{ {number} }} }}");
        let query = format!("SELECT (SUM(?n) AS ?sum) {group} GROUP BY ?g");
        Database::new().run(&query, &Control::new(limits))
    };
    assert_eq!(run("1.5").unwrap().len(), 4000);
    let long = format!("{0}.{0}", "7".repeat(1000));
    assert!(matches!(run(&long), Err(QueryError::MemoryLimit { .. })));
}
