//! Dates, times and durations. The answers follow XSD 1.1 and XPath's Functions and Operators.

use crate::assert_table;

#[test]
fn a_value_with_no_time_zone_is_taken_as_utc() {
    assert_table(
        "DATATYPE(NOW() - '2020-01-01T00:00:00'^^:dateTime) = :dayTimeDuration => true
        NOW() - '2020-01-01T00:00:00'^^:dateTime > 'P365D'^^:dayTimeDuration => true
        '2020-01-01T12:00:00+02:00'^^:dateTime - '2020-01-01T00:00:00'^^:dateTime => dayTimeDuration PT10H
        '2020-01-01T00:00:00'^^:dateTime = '2020-01-01T00:00:00Z'^^:dateTime => true
        '2020-01-01T00:00:00'^^:dateTime < '2020-01-01T00:00:01Z'^^:dateTime => true
        '2020-01-01'^^:date > '2020-01-01+01:00'^^:date => true
        '2020-01-01'^^:date = '2020-01-01+01:00'^^:date => false
        '2020-01-01'^^:date <= '2020-01-01Z'^^:date => true
        '2020-01-01'^^:date = '2020-01-01Z'^^:date => error
        '08:00:00'^^:time - '09:00:00+05:00'^^:time => dayTimeDuration PT4H
        '2020'^^:gYear = '2020Z'^^:gYear => true
        '2020-01-01'^^:date < '2021-01-01T00:00:00'^^:dateTime => error",
    );
}

#[test]
fn long_fractions_and_far_years_keep_their_value() {
    assert_table(
        "SECONDS('2020-01-01T00:00:01.0000000000000000000000005Z'^^:dateTime) => decimal 1.0000000000000000000000005
        '00:00:00.0000000000000000000001'^^:time > '00:00:00'^^:time => true
        YEAR('-13798000000-01-01T00:00:00Z'^^:dateTime) => integer -13798000000
        '100000000000400-01-01'^^:date - '100000000000000-01-01'^^:date => dayTimeDuration P146097D
        '0001-01-01'^^:date - 'P1D'^^:duration => date 0000-12-31
        '0000-03-01'^^:date - 'P1D'^^:duration => date 0000-02-29
        '-0001-12-31T23:59:59.5'^^:dateTime + 'PT0.5S'^^:duration => dateTime 0000-01-01T00:00:00
        '999999999999999-12-31'^^:date + 'P1D'^^:duration => error",
    );
}

#[test]
fn the_ends_of_days_and_months_roll_over() {
    assert_table(
        ":dateTime('1999-12-31T24:00:00') => dateTime 2000-01-01T00:00:00
        DAY('2024-02-29T24:00:00.000Z'^^:dateTime) => integer 1
        '24:00:00'^^:time = '00:00:00'^^:time => true
        '23:00:00'^^:time + 'P1DT2H'^^:dayTimeDuration => time 01:00:00
        '23:00:00'^^:time + 'P1M'^^:yearMonthDuration => error
        'P1M'^^:yearMonthDuration + '1900-01-31'^^:date => date 1900-02-28
        '2024-02-29'^^:date - 'P1Y'^^:yearMonthDuration => date 2023-02-28
        '2023-01-31'^^:date + 'P1M1D'^^:duration => date 2023-03-01
        '2023-01-31'^^:date - 'PT1S'^^:duration => date 2023-01-30",
    );
}

#[test]
fn a_misspelled_value_cannot_be_cast() {
    let misspelled =
        "dateTime 2020-01-01 2020-01-01T24:00:01 2020-01-01T24:00:00.1 2020-01-01T00:00:60
        dateTimeStamp 2020-01-01T00:00:00
        date 2023-02-29 1900-02-29 2020-00-01 2020-13-01 2020-1-01 020-01-01 02020-01-01 +2020-01-01
        date 2020-01-01+14:01 2020-01-01+01 2020-01-01Z0 2020-01-01+01:60 2020-01-01é
        time 25:00:00 12:60:00 12:00 12:00:00.
        gMonthDay --02-30 -02-01
        gDay ---32 --01
        duration P PT P1DT P1S PT1D P1.5D P1M1Y P-1D 1D PD PT1H1H
        yearMonthDuration P1D PT1M
        dayTimeDuration P1M P1Y";
    let cases = misspelled.lines().flat_map(|line| {
        let (name, texts) = line.trim().split_once(' ').unwrap();
        texts.split(' ').map(move |text| format!(":{name}('{text}') => error\n"))
    });
    assert_table(&cases.collect::<String>());
}

#[test]
fn casts_keep_the_parts_that_their_type_has() {
    assert_table(
        ":gYearMonth('2020-02-29T10:00:00-05:00'^^:dateTime) => gYearMonth 2020-02-05:00
        :gYear('-0044-03-15'^^:date) => gYear -0044
        :gMonthDay('2020-02-29Z'^^:date) => gMonthDay --02-29Z
        :gMonth('--12+01:00') => gMonth --12+01:00
        :gDay('---31') => gDay ---31
        :dateTime('2020-02-29+00:00'^^:date) => dateTime 2020-02-29T00:00:00Z
        :dateTimeStamp('2020-02-29Z'^^:date) => dateTimeStamp 2020-02-29T00:00:00Z
        :time('2020-02-29'^^:date) => error
        :yearMonthDuration('P14M3D'^^:duration) => yearMonthDuration P1Y2M
        :dayTimeDuration('-P14MT36H'^^:duration) => dayTimeDuration -P1DT12H
        :yearMonthDuration('P3D'^^:dayTimeDuration) => yearMonthDuration P0M
        TIMEZONE('10:00:00-05:30'^^:time) => dayTimeDuration -PT5H30M
        TZ('10:00:00-00:30'^^:time) => '-00:30'",
    );
}

#[test]
fn durations_compare_add_and_scale() {
    assert_table(
        "'P1Y'^^:duration = 'P12M'^^:yearMonthDuration => true
        'P1M'^^:duration = 'P30D'^^:duration => false
        'P1M'^^:duration < 'P30D'^^:duration => error
        'P1M'^^:duration < 'P32D'^^:duration => true
        'PT1H'^^:dayTimeDuration - 'P1D'^^:dayTimeDuration => dayTimeDuration -PT23H
        'P1M'^^:yearMonthDuration + 'P1D'^^:dayTimeDuration => duration P1M1D
        'P1M'^^:yearMonthDuration - 'P1D'^^:dayTimeDuration => error
        1.5 * 'PT1H'^^:dayTimeDuration => dayTimeDuration PT1H30M
        'P5M'^^:yearMonthDuration / 2 => yearMonthDuration P3M
        'P1D'^^:dayTimeDuration / 'INF'^^:double => dayTimeDuration PT0S
        'P1D'^^:dayTimeDuration / 0 => error
        'P1D'^^:dayTimeDuration + 1 => error
        'PT36H'^^:dayTimeDuration / 'P1D'^^:dayTimeDuration => decimal 1.5
        SELECT ?d { VALUES ?d { 'P32D'^^:duration '-P1Y'^^:duration 'P1M'^^:duration } } ORDER BY ?d => duration -P1Y, duration P1M, duration P32D",
    );
}
