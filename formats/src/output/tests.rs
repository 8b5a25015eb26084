//! What is written here is read back by independent parsers: `sparesults` and `oxrdfio`.

use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, GraphName, Literal, NamedNode, Quad, Term};
use oxrdfio::{RdfFormat, RdfParser};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use super::*;

fn iri(name: &str) -> NamedNode {
    NamedNode::new(format!("http://example.org/{name}")).unwrap()
}

/// Terms made to break out of each syntax, and numbers that must keep their spelling.
fn awkward_terms() -> Vec<Term> {
    let texts = [
        "",
        " ",
        "  padded ",
        "\"}]},\"x\":\"\\",
        "</literal><uri>&amp;]]>",
        "a,b\t\"c\"\r\nd\re\n",
        "long enough for the vector path, and then at the very end \"",
        "naïve 漢字 🦀 \u{7f}\u{feff}\u{2028}",
    ];
    let mut terms: Vec<Term> = vec![iri("a?b=1&c='2',3").into()];
    for text in texts {
        terms.push(Literal::new_simple_literal(text).into());
        terms.push(Literal::new_language_tagged_literal(text, "en-gb").unwrap().into());
        terms.push(Literal::new_typed_literal(text, iri("type?a&b")).into());
    }
    for value in ["+01", "1.", ".5", "1.50", "-1.0E+3", "1e", "INF", "true", "1", "-", ""] {
        for datatype in [xsd::INTEGER, xsd::DECIMAL, xsd::DOUBLE, xsd::BOOLEAN, xsd::INT] {
            terms.push(Literal::new_typed_literal(value, datatype).into());
        }
    }
    terms
}

fn write(format: ResultFormat, rows: &[Vec<Option<Term>>]) -> io::Result<String> {
    let mut text = Vec::new();
    let mut writer = Writer::new(format, &mut text);
    let width = rows.first().map_or(2, |row| row.len().min(2));
    writer.start(&["a", "b"].map(Variable::new_unchecked)[..width]);
    for row in rows {
        let views: Vec<_> = row.iter().map(|term| Some(term.as_ref()?.as_ref().into())).collect();
        writer.row(&views)?;
    }
    writer.finish()?;
    Ok(String::from_utf8(text).unwrap())
}

fn quad_row(quad: &Quad) -> Vec<Option<Term>> {
    let Quad { subject, predicate, object, graph_name } = quad.clone();
    let graph = if let GraphName::NamedNode(name) = graph_name { Some(name.into()) } else { None };
    vec![Some(subject.into()), Some(predicate.into()), Some(object), graph]
}

#[test]
fn solutions_read_back_as_they_were() {
    let blank = Some(BlankNode::new_unchecked("1x").into());
    let mut rows = vec![vec![None, None], vec![None, blank.clone()], vec![blank.clone(), None]];
    rows.extend(awkward_terms().into_iter().map(|term| vec![Some(term), blank.clone()]));
    for format in [ResultFormat::Json, ResultFormat::Xml, ResultFormat::Tsv] {
        let text = write(format, &rows).unwrap();
        let parser = QueryResultsFormat::from_media_type(format.media_type()).unwrap();
        let SliceQueryResultsParserOutput::Solutions(solutions) =
            QueryResultsParser::from_format(parser).for_slice(&text).unwrap()
        else {
            panic!("{format:?} gave a boolean");
        };
        let read: Vec<_> = solutions.map(|row| row.unwrap().values().to_vec()).collect();
        assert_eq!(read, rows, "{format:?}");
    }
}

#[test]
fn statements_read_back_as_they_were() {
    for &format in ResultFormat::GRAPH {
        let graphs = [GraphName::DefaultGraph, iri("g").into(), iri("h").into()];
        let graphs = if ResultFormat::DATASET.contains(&format) { &graphs } else { &graphs[..1] };
        let quads: Vec<_> = (awkward_terms().into_iter().enumerate())
            .map(|(n, object)| {
                let (subject, predicate) = (format!("s&{}", n / 5), format!("1p{}", n / 2));
                let graph = graphs[n / 7 % graphs.len()].clone();
                Quad::new(iri(&subject), iri(&predicate), object, graph)
            })
            .collect();
        for quads in [&quads[..], &quads[..8], &[]] {
            let text = write(format, &quads.iter().map(quad_row).collect::<Vec<_>>()).unwrap();
            let parser = RdfParser::from(RdfFormat::from_media_type(format.media_type()).unwrap());
            let read: Vec<_> = parser.for_slice(&text).map(Result::unwrap).collect();
            assert_eq!(read, quads, "{format:?}");
        }
    }
}

#[test]
fn csv_quotes_only_what_the_standard_asks_and_spreadsheets_get_no_formula() {
    let rows = [["=1+1", "a,\"b\""], ["-5", "x;@SUM(A1)"]]
        .map(|row| row.map(|text| Some(Literal::new_simple_literal(text).into())).to_vec());
    assert_eq!(
        write(ResultFormat::Csv, &rows).unwrap(),
        "a,b\r\n=1+1,\"a,\"\"b\"\"\"\r\n-5,x;@SUM(A1)\r\n"
    );
    assert_eq!(
        write(ResultFormat::Spreadsheet, &rows).unwrap(),
        "\u{feff}a,b\r\n'=1+1,\"a,\"\"b\"\"\"\r\n-5,\"x;@SUM(A1)\"\r\n"
    );
}

#[test]
fn no_row_of_one_column_is_a_blank_line_in_csv() {
    let text = |text| Some(Literal::new_simple_literal(text).into());
    let rows = [text(""), None, text("  "), text("x")].map(|cell| vec![cell]);
    let expected = "a\r\n\"\"\r\n\"\"\r\n\"  \"\r\nx\r\n";
    assert_eq!(write(ResultFormat::Csv, &rows).unwrap(), expected);
    assert_eq!(write(ResultFormat::Spreadsheet, &rows).unwrap(), format!("\u{feff}{expected}"));
    assert_eq!(write(ResultFormat::Csv, &[vec![text(""), None]]).unwrap(), "a,b\r\n,\r\n");
}

#[test]
fn what_xml_cannot_hold_is_an_error_and_not_a_changed_term() {
    let bell = [vec![Some(Literal::new_simple_literal("\u{7}").into()), None]];
    assert!(write(ResultFormat::Xml, &bell).unwrap_err().to_string().contains("U+0007"));
    assert!(write(ResultFormat::Json, &bell).unwrap().contains(r#""\u0007""#));

    let quad = Quad::new(iri("s"), iri("42"), iri("o"), GraphName::DefaultGraph);
    let error = write(ResultFormat::RdfXml, &[quad_row(&quad)]).unwrap_err();
    assert!(error.to_string().contains("<http://example.org/42>"));
}
