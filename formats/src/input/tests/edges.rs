//! Edge lists.

use super::{assert_says, leniently, read_all, refusal, source, statements};
use crate::input::{Format, ReadOptions};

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
        "Nodes,,Values\nsource,target,weight\n1,2,5\n2,3,5\n",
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

    let text = "chief,helper\nann,bob\nbob,cy\n";
    let (found, report) = read(source("a.csv", text));
    assert_eq!(found.len(), 3);
    assert_says(&report.notes[0], "line 1 (chief, helper) is taken as an edge");
    assert_eq!(read(source("a.csv", text).with_header(true)).0, found[1..]);
    assert_eq!(read(source("a.csv", "u,v\n").with_header(false)).0, ["<u> <linksTo> <v>"]);
}

#[test]
fn columns_that_could_mean_two_things_are_refused() {
    assert_says(&refusal("a.csv", "3 2\n1 2 0.5\n2 3 1\n"), "may be a count of nodes and edges");
    assert_says(&refusal("a.csv", "lot,size,price\n1,2,0.5\n2,3,1\n"), "names no source");
    let matrix = "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 0.5\n2 3 1.5\n";
    assert_says(&refusal("a.mtx", matrix), "Matrix Market");
    assert_says(&refusal("a.csv", "1,2,3,4\n"), "two or three columns, and this has 4");
}

#[test]
fn bad_rows_stop_the_read_or_are_skipped() {
    let text = "1,2\n3\n4,5,6\n,7\n\"8,9\nhttp://e/a b,1\n2,3\n3,4\n";
    assert_says(&refusal("a.csv", text), "line 2, column 2: this row has no target in column 2");
    let (kept, skipped) = leniently("a.csv", text);
    assert_eq!((kept.len(), skipped), (3, vec![2, 3, 4, 5, 6]));
}

#[test]
fn a_table_of_something_else_is_refused_until_it_is_forced() {
    for table in [
        "name,email,city\nAnn,ann@example.org,Paris\nBob,bob@example.org,Rome",
        "Ann,ann@example.org,Paris\nBob,bob@example.org,Rome",
        "name,email,city",
        "name,city\nann,paris\nbob,paris",
        "name,age\nAnn,30",
        "Ann,30\nBob,25",
        "Ann,Paris\nBob,Rome",
        "Ann,Smith,Paris\nBob,Jones,Rome",
        "Ann,F,Paris\nBob,M,Rome\nCy,M,Oslo",
        "1,Ann,30\n2,Bob,25",
        "id,name\n1,Ann\n2,Bob",
        "id,age\n1,2\n2,3",
        "x,y\n1,2\n2,3",
        "width,length,depth\n1,2,3\n3,2,1",
        "animal,sound\ndog,woof\ncat,meow",
        "Vorname,Nachname,Ort\nAnn,Lee,Ulm\nBob,Roy,Bonn",
        "country,city\nFrance,Paris\nFrance,Lyon",
        "product,price\nA1,3.50\nB2,4.25",
        "2020-01-01,17\n2020-01-02,18",
        "48.85,2.35\n41.9,12.5",
        "room,from,to\nA,09:00,10:00\nA,10:00,11:00",
        "chromosome,start,end\nchr1,100,200\nchr1,200,300",
        "userId,movieId,rating\n1,2,5\n2,1,4",
        "id,name,email,city\n1,Ann,a@example.org,Paris\n2,Bob,b@example.org,Rome",
    ] {
        for separator in [",", ";", "\t", "|", " "] {
            let text = table.replace(',', separator);
            let read = |source| read_all([source], &ReadOptions::default());
            let upload = || source("the body", &text).with_media_type("text/csv").unwrap();
            for source in [source("a.csv", &text), upload()] {
                let message = read(source).expect_err(&text).to_string();
                for part in ["not plainly an edge list: ", "--format edges", "edges=true"] {
                    assert_says(&message, part);
                }
            }
            assert!(read(source("a.txt", &text)).is_err(), "{text}");
            let (forced, _) = read(upload().with_format(Format::Edges).with_header(false)).unwrap();
            assert_eq!(forced.len(), text.lines().count(), "{text}");
        }
    }
    assert_says(&refusal("a.csv", "name\nAnn\nBob"), "it has one column");
}

#[test]
fn edge_lists_need_no_flag() {
    for (list, edges) in [
        ("1,2\n3,4", 2),
        ("a,b\nc,d", 2),
        ("1.0,2.0\n2.0,3.0", 2),
        ("source,target\n0704.0001,0704.0002", 1),
        ("Ann,Bob", 1),
        ("Ann,Bob\nBob,Cy", 2),
        ("Ann,Bob\nAnn,Cy", 2),
        ("time,year\nyear,month", 2),
        ("a@example.org,b@example.org\nc@example.org,d@example.org", 2),
        ("http://e/a,http://e/b\nhttp://e/c,http://e/d", 2),
        ("Ann,knows,Bob\nCy,worksFor,Acme", 2),
        ("paris,type,city", 1),
        ("ann,friend,bob\nbob,age,30", 2),
        ("Q1,P31,Q5\nQ2,P17,Q30", 2),
        ("/m/01,/film/genre,/m/02\n/m/03,/film/country,/m/04", 2),
        ("00260881,_hypernym,00260622\n01332730,_also_see,03122748", 2),
        ("parent,child\nAnn,Bob\nBob,Cy", 2),
        ("user,item\n1,10\n2,11", 2),
        ("user_id,movie_id\n1,10\n2,11", 2),
        ("protein1,protein2\nTP53,MDM2\nBRCA1,BARD1", 2),
        ("Source,Target,Weight\nAnn,Paris,0.5\nBob,Rome,2", 2),
        ("subject,predicate,object\nAnn,Age,30", 1),
        (":START_ID,:END_ID,:TYPE\n1,2,KNOWS", 1),
    ] {
        for separator in [",", ";", "\t", "|", " "] {
            assert_eq!(statements("a.csv", list.replace(',', separator)).len(), edges, "{list}");
        }
    }
    assert_eq!(statements("a.csv", "source,weight,target\n1,0.5,2"), ["<1> <linksTo> <2>"]);
    assert_eq!(statements("a.edges", "1 2 0.5 1001"), ["<1> <linksTo> <2>"]);
}

#[test]
fn weights_without_a_header_are_left_out_with_a_note() {
    let read = |name, text| read_all([source(name, text)], &ReadOptions::default()).unwrap();
    for (text, [a, b, c]) in [
        ("1 2 0.5\n2 3 1\n", ["1", "2", "3"]),
        ("1;2;0,5\n2;3;1e-3\n", ["1", "2", "3"]),
        ("1\t2\t-1\n2\t3\t1\n", ["1", "2", "3"]),
        ("1,2,0.5\n2,3,NaN\n", ["1", "2", "3"]),
        ("1,2,#N/A\n2,3,-1\n", ["1", "2", "3"]),
        ("ann,bob,2\nbob,cy,1\n", ["ann", "bob", "cy"]),
    ] {
        for name in ["a.csv", "a.txt"] {
            let (found, report) = read(name, text);
            assert_eq!(found, [format!("<{a}> <linksTo> <{b}>"), format!("<{b}> <linksTo> <{c}>")]);
            assert_says(&report.notes[0], "only two columns are taken as nodes");
        }
    }
    assert_eq!(read("a.txt", "1 2 0.5").0, ["<1> <linksTo> <2>"]);
    assert_says(&read("a.csv", "1 2 5\n2 3 1\n").1.notes[0], "if the third holds weights");
}

#[test]
fn a_quoted_cell_may_span_lines_wherever_blocks_are_cut() {
    let table = "source,target,\"long\nnote\"\n\
                 a,b,\"one\n\n# \"\"two\"\"\nc,d\"\n\
                 # \"a comment\n\
                 \"Ann\nLee\",c,6\" tall\n\
                 c,d,\n";
    let expected = ["<a> <linksTo> <b>", "<Ann%0ALee> <linksTo> <c>", "<c> <linksTo> <d>"];
    for (separator, line_end) in [(",", "\n"), (";", "\r\n"), ("\t", "\r\n"), ("|", "\r")] {
        let text = table.replace(',', separator).replace('\n', line_end);
        let bad = format!("{text}e");
        for block_bytes in 1..text.len() + 2 {
            let options = ReadOptions { block_bytes, ..ReadOptions::default() };
            assert_eq!(read_all([source("a.csv", &text)], &options).unwrap().0, expected);
            let error = read_all([source("a.csv", &bad)], &options).unwrap_err();
            assert_says(&error.to_string(), "line 11, column 2");
        }
    }
}

#[test]
fn stray_quotes_swallow_no_rows() {
    let text = "source,target\n1,\"2\n3,4\n5,6\"\n";
    assert_says(&refusal("a.csv", text), "line 2, column 3: this cell's quotes are not closed");
    assert_eq!(
        statements("a.tsv", text.replace(',', "\t")),
        ["<1> <linksTo> <%222>", "<3> <linksTo> <4>", "<5> <linksTo> <6%22>"]
    );
}

#[test]
fn at_most_32_cells_of_a_row_span_lines() {
    let table = |cells| {
        format!("source,target{}\na,b{}\n", ",note".repeat(cells), ",\"x\ny\"".repeat(cells))
    };
    assert_eq!(statements("a.csv", table(32)), ["<a> <linksTo> <b>"]);
    assert_says(&refusal("a.csv", table(33)), "line 2, column 5: this cell's quotes");
}

fn with_notes(text: &str) -> (Vec<String>, String) {
    let options = ReadOptions { block_bytes: 8, ..ReadOptions::default() };
    let (found, report) = read_all([source("a.csv", text)], &options).unwrap();
    (found, report.notes.join("\n"))
}

#[test]
fn a_header_without_rows_is_refused_unless_its_titles_are_usual() {
    for text in ["source,target,weightann,bob,1bob,cy,2", "from\tto\tweight1\t2\t3\n"] {
        assert_says(&refusal("a.csv", text), "a header and no rows");
        assert_says(&refusal("a.edges", text), "line ends may have been dropped");
    }
    assert_says(&refusal("a.csv", format!("from,to,w{}", "1,2,3".repeat(100_000))), "no rows");
    for text in ["source,target\n", "Source,Target,Type,Id,Weight", "txId1,txId2\n"] {
        assert!(statements("a.csv", text).is_empty(), "{text}");
    }
}

#[test]
fn a_row_that_starts_as_a_comment_is_read_or_reported() {
    let (found, notes) = with_notes("source,target\nann,bob\n#rust,#go\n%x,ann\n#end\n");
    assert_eq!(found[1..], ["<%23rust> <linksTo> <%23go>", "<%25x> <linksTo> <ann>"]);
    assert_says(&notes, "line 3 and 1 more: rows that start with # or % are taken as edges");
    assert_eq!(statements("a.csv", "source,target,tweets\n#rust,#go,5\n").len(), 1);
    for (text, line) in [
        ("1 2\n#3 4\n", 2),
        ("#3,4\n1,2\n", 1),
        ("source,target\n1,2\n# 3,4\n", 3),
        ("# Links\nsource,target\n1,2\n#3,4\n", 4),
    ] {
        let (found, notes) = with_notes(text);
        assert_eq!(found, ["<1> <linksTo> <2>"]);
        assert_says(
            &notes,
            &format!("line {line}: lines that start with # or % are taken as comments"),
        );
    }
    for text in ["# A graph\n# FromNodeId\tToNodeId\n1\t2\n", "% sym unweighted\n% 1\n1 2\n% end\n"]
    {
        assert_eq!(with_notes(text), (vec!["<1> <linksTo> <2>".to_owned()], String::new()));
    }
}

#[test]
fn a_repeated_header_is_no_edge() {
    for header in ["source,target", "parent,child", "txId1,txId2"] {
        let (found, notes) = with_notes(&format!("{header}\n1,2\n\u{feff}{header}\r\n2,3\n"));
        assert_eq!(found, ["<1> <linksTo> <2>", "<2> <linksTo> <3>"]);
        assert_says(&notes, "line 3: rows that repeat the header are left out");
    }
    assert_says(&refusal("a.csv", "from,to\n1,2\nto,from\n3,2\n"), "in another order");
}

#[test]
fn titles_that_differ_only_in_their_ending_are_a_source_and_a_target() {
    for header in
        ["txId1,txId2", "Bank A,Bank B", "stop_from,stop_to", "n0,n1", "drug1,drug2,score"]
    {
        let found = statements("a.csv", format!("{header}\n10,20\n30,40\n"));
        assert_eq!(found, ["<10> <linksTo> <20>", "<30> <linksTo> <40>"], "{header}");
    }
    assert_eq!(statements("a.csv", "BRCA1,BRCA2\nTP53,MDM2\n").len(), 2);
    for table in ["x1,x2\n0.5,1.5\n2.5,3.5", "score1,score2\n1,2\n3,4", "c1,c2,c3\n1,2,3\n4,5,6"] {
        assert_says(&refusal("a.csv", table), "not plainly an edge list");
    }
}
