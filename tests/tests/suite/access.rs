//! No stranger writes: tokens, other origins, read-only mode, and the hosts of SERVICE and LOAD.

use hopgrid_tests::{OtherHost, Request, Server, encode};

const TOKEN: &str = "open:sesame";
/// `anyone:open:sesame`, in Base64.
const BASIC: &str = "Basic YW55b25lOm9wZW46c2VzYW1l";
const ASK: &str = "/sparql?query=ASK%7B%7D";

fn writes(server: &Server) -> Vec<Request> {
    let insert = "INSERT DATA { <urn:s> <urn:p> 1 }";
    let form = format!("update={}", encode(insert));
    let turtle = |method, path| server.request(method, path).body("text/turtle", "<a> <b> 1 .");
    vec![
        server.request("POST", "/sparql").body("application/x-www-form-urlencoded", form.clone()),
        server.request("POST", "/sparql/").body("application/sparql-update", insert),
        server.request("POST", "/update").body("application/x-www-form-urlencoded", form),
        turtle("POST", "/store"),
        turtle("PUT", "/store/graph"),
        server.request("DELETE", "/store?default"),
    ]
}

fn guarded(server: &Server) -> Vec<Request> {
    let control = [server.request("GET", "/queries"), server.request("POST", "/layout/pause")];
    writes(server).into_iter().chain(control).collect()
}

#[track_caller]
fn assert_all(requests: Vec<Request>, headers: &[(&str, &str)], status: u16) {
    for request in requests {
        let request = headers.iter().fold(request, |request, (k, v)| request.header(k, v));
        let response = request.send();
        let found = if response.is_success() { 200 } else { response.status };
        assert_eq!(found, status, "with {headers:?}: {}", response.text());
    }
}

fn with_token(args: &[&str]) -> Server {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("\u{feff}{TOKEN}\r\n")).unwrap();
    Server::start_with(None, |command| command.arg("--token-file").arg(file.path()).args(args))
}

#[test]
fn writes_and_administration_need_the_token_which_is_never_logged() {
    let server = with_token(&["--log", "trace"]);
    assert_all(guarded(&server), &[], 401);
    for wrong in ["Bearer open", "Bearer open:sesame!", "Bearer", "Basic b3BlbjpzZXNhbWU=", TOKEN] {
        assert_all(guarded(&server), &[("Authorization", wrong)], 401);
    }
    assert_eq!(server.metric("hopgrid_triples"), Some(0.0));
    assert!(server.get("/queries").header("www-authenticate").unwrap().starts_with("Basic"));

    assert_all(guarded(&server), &[("Authorization", &format!("bearer {TOKEN}"))], 200);
    assert_all(guarded(&server), &[("Authorization", BASIC)], 200);
    assert!(!server.log().contains("sesame") && !server.log().contains(&BASIC[6..]));
}

#[test]
fn a_reader_sees_the_report_of_its_own_query_but_no_text_and_cannot_cancel() {
    let server = with_token(&[]);
    let query = format!("/queries/{}", server.get(ASK).ok().header("hopgrid-query-id").unwrap());
    let report = server.get(&query).ok().json();
    assert!(report["hops"].is_u64() && report.get("query").is_none());
    let report = server.request("GET", &query).header("Authorization", BASIC).send().json();
    assert_eq!(report["query"], "ASK{}");
    assert_eq!(server.request("DELETE", &query).send().status, 401);
}

#[test]
fn protected_reads_need_a_token_that_the_server_makes_and_keeps_private() {
    let mut server = Server::start(&["--protect-reads"]);
    let file = server.data().join("token");
    let token = std::fs::read_to_string(&file).unwrap();
    assert!(server.log().contains(file.to_str().unwrap()) && !server.log().contains(token.trim()));
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&file.metadata().unwrap()) & 0o777, 0o600);

    server.restart();
    let gets = |paths: &[&str]| paths.iter().map(|path| server.request("GET", path)).collect();
    let reads = [ASK, "/sparql", "/store", "/layout", "/layout/cells", "/metrics"];
    assert_all(gets(&reads), &[], 401);
    assert_all(gets(&reads), &[("Authorization", &format!("Bearer {}", token.trim()))], 200);
    assert_all(gets(&["/health", "/ready"]), &[], 200);
}

#[test]
fn a_page_of_another_origin_cannot_write_or_control() {
    let server = Server::start(&[]);
    let rebound = format!("rebound.example:{}", server.address().port());
    for headers in [
        &[("Origin", "https://other.example")][..],
        &[("Origin", "null")],
        &[("Origin", "http://127.0.0.1:1")],
        &[("Sec-Fetch-Site", "same-site")],
        &[("Host", "localhost.rebound.example")],
        &[("Host", &rebound), ("Origin", &format!("http://{rebound}"))],
    ] {
        assert_all(guarded(&server), headers, 403);
    }
    assert_eq!(server.metric("hopgrid_triples"), Some(0.0));
    assert_all(vec![server.request("GET", ASK)], &[("Host", &rebound)], 403);
    let read = server.request("GET", ASK).header("Origin", "https://other.example").send();
    assert_eq!(read.header("access-control-allow-origin"), None);

    assert_all(guarded(&server), &[("Origin", &server.url(""))], 200);
    assert_all(guarded(&server), &[("Host", "localhost:7878")], 200);
}

#[test]
fn listed_origins_and_names_are_let_in() {
    let app = "https://app.example";
    let server =
        Server::start(&["--cors-origin", "https://App.example/", "--allow-host", "db.example"]);
    assert_all(guarded(&server), &[("Origin", app), ("Sec-Fetch-Site", "cross-site")], 200);
    assert_all(guarded(&server), &[("Host", "db.example:443")], 200);
    assert_all(guarded(&server), &[("Origin", "https://other.example")], 403);
    let preflight = server.request("OPTIONS", "/sparql").header("Origin", app);
    let preflight = preflight.header("Access-Control-Request-Method", "POST").send().ok();
    assert_eq!(preflight.header("access-control-allow-origin"), Some(app));
}

#[test]
fn any_origin_may_read_but_not_write() {
    let server = Server::start(&["--cors-origin", "*"]);
    let read = server.request("GET", ASK).header("Origin", "https://other.example").send().ok();
    assert_eq!(read.header("access-control-allow-origin"), Some("*"));
    assert_all(guarded(&server), &[("Origin", "https://other.example")], 403);
}

#[test]
fn read_only_refuses_every_write_even_with_the_token() {
    let server = with_token(&["--read-only"]);
    assert_all(writes(&server), &[("Authorization", BASIC)], 403);
    assert_eq!(server.metric("hopgrid_triples"), Some(0.0));
    server.get(ASK).ok();
}

fn load(server: &Server, url: &str) -> hopgrid_tests::Response {
    let request = server.request("POST", "/update");
    request.body("application/sparql-update", format!("LOAD <{url}>")).send()
}

#[test]
fn service_and_load_are_refused_by_default_and_never_read_a_file() {
    let other = OtherHost::answering("200 OK\r\nContent-Type: text/turtle", "<a> <b> 1 .");
    let server = Server::start(&[]);
    let file = server.data().with_file_name("local.nt");
    std::fs::write(&file, "<urn:s> <urn:p> <urn:o> .").unwrap();
    for response in [
        load(&server, &other.url()),
        load(&server, &format!("file://{}", file.display())),
        server.query(&format!("SELECT * {{ SERVICE <{}> {{ ?s ?p ?o }} }}", other.url()), "*/*"),
    ] {
        assert_eq!(response.status, 403, "{}", response.text());
        assert!(response.text().contains("--remote-host"));
    }
    assert_eq!((other.visits(), server.metric("hopgrid_triples")), (0, Some(0.0)));
}

#[test]
fn redirects_are_followed_only_to_listed_hosts() {
    let document = || OtherHost::answering("200 OK\r\nContent-Type: text/turtle", "<a> <b> 1 .");
    let toward = |host: &OtherHost| {
        OtherHost::answering(&format!("302 Found\r\nLocation: {}", host.url()), "")
    };
    let (listed, unlisted) = (document(), document());
    let (good, bad) = (toward(&listed), toward(&unlisted));
    let circle = OtherHost::answering("302 Found\r\nLocation: /data", "");
    let hosts = [&listed, &good, &bad, &circle].map(OtherHost::host).join(",");
    let server = Server::start_with(None, |command| command.env("HOPGRID_REMOTE_HOST", hosts));

    assert_eq!(load(&server, &bad.url()).status, 403);
    let service = format!("SELECT * {{ SERVICE <{}> {{ ?s ?p ?o }} }}", bad.url());
    assert_eq!(server.query(&service, "*/*").status, 403);
    assert_eq!(unlisted.visits(), 0);
    assert_eq!(load(&server, &circle.url()).status, 502);
    load(&server, &good.url()).ok();
    assert_eq!(server.select("SELECT ?s { ?s ?p 1 }"), [[format!("<http://{}/a>", listed.host())]]);
}

#[test]
fn service_joins_with_another_server_and_gives_up_on_a_silent_one() {
    let (other, silent) = (Server::start(&[]), OtherHost::silent());
    other.update("INSERT DATA { <urn:b> <urn:name> 'Bo' }");
    let hosts = format!("{},{}", other.address(), silent.host());
    let server = Server::start(&["--remote-host", &hosts]);
    server.update("INSERT DATA { <urn:a> <urn:knows> <urn:b> }");
    let query = |url| format!("SELECT ?n {{ ?a <urn:knows> ?b SERVICE <{url}> {{ ?b ?p ?n }} }}");
    assert_eq!(server.select(&query(other.url("/sparql"))), [["\"Bo\""]]);
    let waiting = format!("/sparql?timeout=200ms&query={}", encode(&query(silent.url())));
    assert_eq!(server.get(&waiting).status, 504);
}
