//! Real clients work unchanged. Their programs are in `tests/clients/`, and make their own checks.

use std::path::Path;
use std::process::Command;

use hopgrid_tests::{Server, run};

/// Runs a client's program, whose last act is to write that it is done.
fn check(command: &mut Command, program: &str) {
    let server = Server::start(&[]);
    let program = Path::new(env!("CARGO_MANIFEST_DIR")).join("clients").join(program);
    run(command.arg(program).arg(server.url("")).env("no_proxy", "*")).ok();
    assert_eq!(server.select("SELECT ?o { <urn:client> <urn:is> ?o }"), [["\"done\""]]);
}

#[test]
#[ignore = "needs curl, or Python with the client"]
fn sparqlwrapper_works() {
    check(&mut Command::new("python3"), "with_sparqlwrapper.py");
}

#[test]
#[ignore = "needs curl, or Python with the client"]
fn rdflib_works() {
    check(&mut Command::new("python3"), "with_rdflib.py");
}

#[test]
#[ignore = "needs curl, or Python with the client"]
fn curl_works() {
    let server = Server::start(&[]);
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.ttl"), "<urn:a> <urn:p> 'é' .\n").unwrap();
    let curl = |path: &str, args: &[&str]| {
        let mut command = Command::new("curl");
        command.current_dir(&folder).args(["-sS", "--noproxy", "*", "--fail-with-body"]);
        run(command.args(args).arg(server.url(path)))
    };
    let turtle = "Content-Type: text/turtle";
    curl("/store?default", &["-H", turtle, "--data-binary", "@a.ttl"]).ok();
    curl("/store?graph=urn:put", &["-H", turtle, "-T", "a.ttl"]).ok();
    curl("/store?graph=urn:form", &["-F", "file=@a.ttl"]).ok();
    curl("/update", &["--data-urlencode", "update=INSERT DATA { <urn:a> <urn:p> 2 }"]).ok();

    let query = "query=SELECT ?o { ?s ?p ?o } ORDER BY STR(?o)";
    for style in ["--get", "--compressed"] {
        let csv = curl("/sparql", &[style, "-H", "Accept: text/csv", "--data-urlencode", query]);
        assert_eq!(csv.ok().stdout, "o\r\n2\r\né\r\n");
    }
    let json = curl("/sparql", &["-d", "query=ASK {}"]).ok().stdout;
    assert_eq!(serde_json::from_str::<serde_json::Value>(&json).unwrap()["boolean"], true);
    for graph in ["/store?graph=urn:put", "/store?graph=urn:form"] {
        assert_eq!(curl(graph, &[]).ok().stdout, "<urn:a> <urn:p> \"é\" .\n");
    }
    let refusal = curl("/sparql", &["-d", "query=ASK {"]);
    assert!(refusal.code == Some(22) && refusal.stdout.contains("line 1"), "{refusal:?}");
}

#[test]
#[ignore = "needs a JDK, and Debian's libapache-jena-java"]
fn jena_works_at_one_address() {
    const NEEDED: [&str; 19] = [
        "jena-arq",
        "jena-base",
        "jena-core",
        "jena-iri",
        "jena-rdfconnection",
        "commons-c",
        "commons-io",
        "commons-lang3",
        "dexx",
        "gson",
        "guava",
        "http",
        "jackson",
        "jakarta.json",
        "jsonld-java",
        "protobuf",
        "slf4j-api",
        "thrift",
        "titanium",
    ];
    let jars = std::fs::read_dir("/usr/share/java").unwrap().map(|entry| entry.unwrap().path());
    let jars = jars.filter(|jar| {
        NEEDED.iter().any(|name| jar.file_name().unwrap().to_str().unwrap().contains(name))
    });
    // Debian's build looks for Xerces's messages at the root of the class path, and packs them deeper.
    let (folder, messages) = (tempfile::tempdir().unwrap(), "org/apache/jena/ext");
    run(Command::new("jar")
        .args(["xf", "/usr/share/java/jena-core.jar", messages])
        .current_dir(&folder))
    .ok();
    let jars = jars.chain([folder.path().join(messages)]);
    let (class_path, server) = (std::env::join_paths(jars).unwrap(), Server::start(&[]));
    server.request("POST", "/$/datasets?dbName=ds").send().ok();
    let program = Path::new(env!("CARGO_MANIFEST_DIR")).join("clients/WithJena.java");
    run(Command::new("java").arg("-cp").arg(class_path).arg(program).arg(server.url("/ds"))).ok();
    assert_eq!(server.get("/ds?default").text(), "<urn:client> <urn:is> \"done\" .\n");
}
