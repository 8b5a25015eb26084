//! The command line beside a running server.

use std::process::Command;

use hopgrid_tests::{Daemon, Outcome, Server, hopgrid, run};

const BOOKS: &str =
    "PREFIX ex: <http://example.org/> ex:a ex:n 1.5, 'x\\ty'@zh-classical, <<( ex:a ex:n 2 )>> .";

#[test]
fn each_command_gives_through_a_server_what_it_gives_on_a_folder() {
    let (folder, server) = (tempfile::tempdir().unwrap(), Server::start(&[]));
    std::fs::write(folder.path().join("books.ttl"), BOOKS).unwrap();
    std::fs::write(folder.path().join("bad.nt"), "<urn:s> <urn:p> <urn:o> .\noops\n").unwrap();
    let both = |words: &[&str]| {
        let [local, remote] = [["--data", "data"], ["--server", &server.url("")]].map(|place| {
            run(hopgrid().current_dir(&folder).args(words).args(place).args(["--dataset", "books"]))
        });
        let lines = |outcome: &Outcome| {
            std::collections::BTreeSet::from_iter(outcome.stdout.lines().map(str::to_owned))
        };
        assert_eq!(
            (local.code, lines(&local)),
            (remote.code, lines(&remote)),
            "{local:?} {remote:?}"
        );
        remote
    };
    assert!(both(&["load", "books.ttl"]).ok().stderr.contains("Read 3 statements and added 3 in"));
    assert!(both(&["load", "books.ttl", "bad.nt"]).refused().contains("bad.nt, line 2"));
    let lenient = both(&["load", "--lenient", "--graph", "urn:g", "bad.nt"]).ok().stderr;
    assert!(lenient.contains("skipped 1 and added 1") && lenient.contains("holds 4"), "{lenient}");
    both(&["prefixes", "u", "urn:"]).ok();
    assert_eq!(
        both(&["prefixes"]).ok().stdout,
        "PREFIX ex: <http://example.org/>\nPREFIX u: <urn:>\n"
    );
    assert!(both(&["update", "CLEAR GRAPH u:g"]).refused().contains("PREFIX u: <urn:>"));
    assert!(both(&["query", "ASK { u:a ?p ?o }"]).refused().contains("PREFIX u: <urn:>"));
    both(&["update", "--base", "http://example.org/", "DELETE DATA { <a> <n> 1.5 }"]).ok();

    let all = "SELECT ?o { ?s ?p ?o } ORDER BY ?o";
    let table =
        both(&["query", "--format", "table", "--union-default-graph", "--explain", all]).ok();
    assert!(
        table.stdout.ends_with("u:o\n\"x\\ty\"@zh-classical\n<<( ex:a ex:n 2 )>>\n"),
        "{}",
        table.stdout
    );
    assert!(
        table.stderr.contains("sort") && table.stderr.contains("3 rows in"),
        "{}",
        table.stderr
    );
    assert!(
        both(&["query", "--format", "table", "DESCRIBE <http://example.org/a>"])
            .ok()
            .stdout
            .contains("ex:a      ex:n")
    );
    assert_eq!(both(&["query", "ASK {}"]).ok().stdout, "true\n");
    assert_eq!(both(&["dump"]).ok().stdout.lines().count(), 3);
    assert!(
        both(&["dump", "--graph", "urn:g", "--format", "ttl"])
            .ok()
            .stdout
            .ends_with("\nu:s u:p u:o .\n")
    );
    assert!(both(&["dump", "--format", "nt"]).refused().contains("named graphs"));
    assert!(both(&["dump", "--graph", "urn:absent"]).refused().contains("no graph <urn:absent>"));
    both(&["prefixes", "--remove", "u"]).ok();
    assert_eq!(both(&["prefixes"]).ok().stdout.lines().count(), 1);
    assert!(
        run(hopgrid().args(["dump", "--server", &server.url("")]))
            .ok()
            .stderr
            .contains("another: books")
    );
    let on_folder = |command| run(hopgrid().current_dir(&folder).args([command, "--data", "data"]));
    assert!(on_folder("dump").refused().contains("another: books"));
    assert!(on_folder("check").ok().stdout.contains("books is sound"));
    std::fs::write(folder.path().join("data/datasets/books/generation-2/terms"), "damaged")
        .unwrap();
    assert!(on_folder("check").refused().contains("books is damaged"));
    assert!(
        server.select("SELECT * { ?s ?p ?o }").is_empty()
            && !folder.path().join("data/catalog").exists()
    );
}

#[test]
fn a_locked_store_is_answered_with_a_command_that_works() {
    let mut server = Server::start(&["--protect-reads"]);
    let token = std::fs::read_to_string(server.data().join("token")).unwrap();
    server
        .request("POST", "/$/datasets?dbName=ds")
        .header("Authorization", &format!("Bearer {}", token.trim()))
        .send()
        .ok();
    let follow_advice = |words: &[&str]| {
        let refusal = run(hopgrid().args(words).arg("--data").arg(server.data())).refused();
        run(Command::new("sh").args(["-c", refusal.lines().last().unwrap()]).env("no_proxy", "*"))
            .ok()
            .stdout
    };
    follow_advice(&["update", "--dataset", "ds", "INSERT DATA { <urn:s> <urn:p> 'it\\'s $HOME' }"]);
    assert_eq!(follow_advice(&["dump", "--dataset=ds"]), "<urn:s> <urn:p> \"it's $HOME\" .\n");
    let by_folder = run(hopgrid()
        .args(["update", "DROP ALL", "--data"])
        .arg(server.data().join("datasets/ds")));
    assert!(by_folder.refused().ends_with("--dataset ds 'DROP ALL'\n"));
    assert_eq!(follow_advice(&["query", "--query-memory", "1GiB", "ASK { ?s ?p ?o }"]), "false\n");
    assert!(
        run(hopgrid().args(["optimize", "--data"]).arg(server.data()))
            .refused()
            .contains(&server.url(""))
    );
    assert!(
        run(hopgrid().args(["load", "--server", &server.url(""), "absent.nt"]))
            .refused()
            .contains("--token-file")
    );
    server.stop();
    assert!(
        run(hopgrid().args(["dump", "--server", &server.url("")]))
            .refused()
            .contains(&server.url(""))
    );
}

#[test]
fn the_demo_stays_out_of_the_usual_folder() {
    let folder = tempfile::tempdir().unwrap();
    let command = |words: &[&str]| {
        let mut command = hopgrid();
        command.current_dir(&folder).args(words);
        command
    };
    std::fs::write(folder.path().join("books.ttl"), BOOKS).unwrap();
    let demo = Daemon::start(
        &mut command(&["serve", "--demo", "--demo-triples=5k", "--bind=127.0.0.1:0"]),
        "listening on http://127.0.0.1:",
    );
    assert!(run(&mut command(&["dump"])).refused().contains("--data ./hopgrid-demo"));
    let apart = run(&mut command(&["load", "books.ttl"])).ok().stderr;
    assert!(apart.contains("the store holds 3.") && !apart.contains("warning"), "{apart}");
    assert!(
        run(&mut command(&["load", "--server", &demo.url(""), "books.ttl"]))
            .ok()
            .stderr
            .contains("synthetic demo")
    );
    drop(demo);
    assert!(
        run(&mut command(&["load", "--data", "hopgrid-demo", "books.ttl"]))
            .ok()
            .stderr
            .contains("synthetic demo")
    );
}
