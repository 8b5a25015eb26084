//! The readers take back what `sparesults` writes, and what other endpoints write besides.

use oxrdf::Variable;
use oxrdf::vocab::xsd;
use sparesults::QueryResultsSerializer;

use super::*;

fn solutions(format: QueryResultsFormat, text: &[u8]) -> Result<Vec<RemoteSolution>, FetchError> {
    let mut found = Vec::new();
    let each = &mut |solution| {
        found.push(solution);
        Ok(())
    };
    match format {
        QueryResultsFormat::Json => json::read(text, each)?,
        QueryResultsFormat::Tsv => tsv::read(text, each)?,
        _ => xml::read(text, each)?,
    }
    Ok(found)
}

#[test]
fn what_sparesults_writes_is_read_back_and_no_shorter_part_of_it() {
    let mut terms: Vec<Term> = vec![NamedNode::new("http://e/a?b&c=é").unwrap().into()];
    #[cfg(feature = "rdf-12")]
    terms.extend(
        [r#""a b"@ar--rtl"#, r#"<<( <x:a> <x:p> <<( <x:b> <x:q> "c )>> d"@en--ltr )>> )>>"#]
            .map(|text| text.parse::<Term>().unwrap()),
    );
    for text in ["", " ", " <a>&amp;]]> \"\\\n\t", "漢字 🦀", "\"@en", "@"] {
        terms.push(Literal::new_simple_literal(text).into());
        terms.push(Literal::new_language_tagged_literal(text, "de-ch").unwrap().into());
        terms.push(Literal::new_typed_literal(text, xsd::INT).into());
    }
    let variables = ["a", "b"].map(Variable::new_unchecked);
    let mut expected: Vec<RemoteSolution> = vec![Vec::new()];
    expected
        .extend(terms.chunks(2).map(|row| variables.iter().cloned().zip(row.to_vec()).collect()));
    for format in [QueryResultsFormat::Json, QueryResultsFormat::Xml, QueryResultsFormat::Tsv] {
        let writer = QueryResultsSerializer::from_format(format);
        let mut writer =
            writer.serialize_solutions_to_writer(Vec::new(), variables.to_vec()).unwrap();
        for solution in &expected {
            writer.serialize(solution.iter().map(|(name, term)| (name, term))).unwrap();
        }
        let text = writer.finish().unwrap();
        assert_eq!(solutions(format, &text).unwrap(), expected, "{format}");
        // TSV has no mark for its end.
        for length in (0..text.len()).filter(|_| format != QueryResultsFormat::Tsv) {
            assert!(solutions(format, &text[..length]).is_err(), "{format}, {length} bytes");
        }
    }
}

#[test]
fn answers_without_solutions_and_terms_that_are_not_rdf_are_errors() {
    let json = |term: &str| format!(r#"{{"results": {{"bindings": [{{"a": {{{term}}}}}]}}}}"#);
    let lang_string = format!(
        r#""type": "literal", "value": "", "datatype": "{}""#,
        oxrdf::vocab::rdf::LANG_STRING.as_str()
    );
    for (text, cause) in [
        (r#"{"head": {}, "boolean": true}"#.to_owned(), NO_SOLUTIONS),
        ("<sparql><head/><boolean>true</boolean></sparql>".to_owned(), NO_SOLUTIONS),
        (json(r#""type": "uri", "value": "urn:a b""#), "not a valid IRI"),
        (
            json(r#""type": "literal", "value": "", "xml:lang": "en_US""#),
            "not a valid language tag",
        ),
        (json(&lang_string), "no language tag"),
        (json(r#""type": "node", "value": """#), "unknown type"),
    ] {
        let format =
            if text.starts_with('<') { QueryResultsFormat::Xml } else { QueryResultsFormat::Json };
        let message = solutions(format, text.as_bytes()).unwrap_err().to_string();
        assert!(message.contains(cause), "{text}: {message}");
    }
}
