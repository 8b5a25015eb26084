//! Edge lists.

use super::{assert_says, leniently, read_all, refusal, source, statements};
use crate::input::ReadOptions;

#[test]
fn two_columns_are_links_however_they_are_separated_and_headed() {
    for text in [
        "1\t2\n2\t3\n",
        "1 2\n2 3",
        "  1   2 \n2\t3 # mixed\n",
        "1,2\r\n\r\n2,3\r\n,\r\n",
        "1;2;\n2;3;\n",
        "1|2\n2|3\n",
        "\"1\", \"2\"\n\"2\" ,3\n",
        "# Directed graph\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n",
        "% sym unweighted\n1 2\n2 3\n",
        "% asym positive\n% 2 3 3\n1 2 5 1001\n2 3 1 1002\n",
        "# Signed\n# FromNodeId\tToNodeId\tSign\n1\t2\t1\n2\t3\t-1\n",
        "Source,Target\n1,2\n2,3\n",
        "node_1,node_2\n1,2\n2,3\n",
        "follower followee\n1 2\n2 3\n",
        "sep=;\nto;from\n2;1\n3;2\n",
        "My network,\n,\nsource,target\n1,2\n2,3\n",
        "Source,Target,Type,Id,Weight\n1,2,Directed,0,0.5\n2,3,Directed,1,\n",
    ] {
        for name in ["a.csv", "a.txt"] {
            assert_eq!(
                statements(name, text),
                ["<1> <linksTo> <2>", "<2> <linksTo> <3>"],
                "{text}"
            );
        }
    }
}

#[test]
fn three_columns_are_triples_in_the_order_that_a_header_gives() {
    let expected = ["<Ann%20Lee> <knows> <Zoë>", "<Zoë> <lives%20in> <Paris,%20%22TX%22>"];
    for text in [
        "Ann Lee\tknows\tZoë\nZoë\tlives in\tParis, \"TX\"\n",
        "subject,predicate,object\nAnn Lee,knows,Zoë\nZoë,lives in,\"Paris, \"\"TX\"\"\"\n",
        "head;tail;relation\nAnn Lee;Zoë;knows\nZoë;Paris, \"TX\";lives in\n",
    ] {
        assert_eq!(statements("a.tsv", text), expected, "{text}");
    }
    assert_eq!(statements("a.tsv", "0 5 12\n12 5 0\n"), ["<0> <5> <12>", "<12> <5> <0>"]);
}

#[test]
fn a_cell_may_be_an_iri_or_a_blank_node() {
    assert_eq!(
        statements("a.csv", "<http://e/a,b>,http://e/p,_:x\n_:x,urn:p:q,wd:Q42#1%\n"),
        ["<http://e/a,b> <http://e/p> _:0", "_:0 <urn:p:q> <wd:Q42%231%25>"]
    );
}

#[test]
fn names_are_appended_to_the_base() {
    for (base, node) in
        [("urn:n:", "urn:n:1"), ("http://e/g", "http://e/g/1"), ("http://e/s?g", "http://e/1")]
    {
        let source = source("a.csv", "1,2").with_base(base).unwrap();
        let (found, _) = read_all([source], &ReadOptions::default()).unwrap();
        assert!(found[0].starts_with(&format!("<{node}> ")), "{found:?}");
    }
}

#[test]
fn what_is_assumed_or_left_out_is_noted() {
    let read = |source| read_all([source], &ReadOptions::default()).unwrap();
    let (_, report) = read(source("a.csv", "from,to,weight\n1,2,3\n"));
    assert_eq!(report.notes, ["a.csv: line 1 is taken as the header; columns left out: weight"]);

    let text = "boss,worker\nann,bob\n";
    let (found, report) = read(source("a.csv", text));
    assert_eq!(found.len(), 2);
    assert_says(&report.notes[0], "line 1 (boss, worker) is taken as an edge");
    assert_eq!(read(source("a.csv", text).with_header(true)).0, ["<ann> <linksTo> <bob>"]);
    assert_eq!(read(source("a.csv", "u,v\n").with_header(false)).0, ["<u> <linksTo> <v>"]);
}

#[test]
fn columns_that_could_mean_two_things_are_refused() {
    assert_says(&refusal("a.txt", "1 2 0.5\n2 3 1\n3 1 2\n"), "looks like weights");
    assert_says(&refusal("a.csv", "ann,bob,2\nbob,cy,1\n"), "looks like weights");
    assert_says(&refusal("a.csv", "1,2,3,4\n"), "two or three columns, and this has 4");
}

#[test]
fn bad_rows_stop_the_read_or_are_skipped() {
    let text = "1,2\n3\n4,5,6\n,7\n\"8,9\nhttp://e/a b,1\n2,3\n3,4\n";
    assert_says(&refusal("a.csv", text), "line 2, column 2: this row has no target in column 2");
    let (kept, skipped) = leniently("a.csv", text);
    assert_eq!((kept.len(), skipped), (3, vec![2, 3, 4, 5, 6]));
}
