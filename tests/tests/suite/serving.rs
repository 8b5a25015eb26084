//! Running a server: starting, stopping, settings, logs and metrics; and `hopgrid query`.

use std::process::Command;

use hopgrid_tests::{Connection, OtherHost, Server, hopgrid, run, run_with_input, wait_until};

use crate::protocol::demo;

const VALUES: &str = "SELECT ?o { ?s ?p ?o } ORDER BY ?o";

#[test]
fn acknowledged_writes_survive_sigkill() {
    let mut server = Server::start(&[]);
    server.update("INSERT DATA { <urn:s> <urn:p> 1, 2 }");
    server.update("DELETE DATA { <urn:s> <urn:p> 1 }");
    server.request("POST", "/store").body("text/turtle", "<urn:s> <urn:p> 3 .").send().ok();
    server.restart();
    assert_eq!(server.select(VALUES), [["2"], ["3"]]);
}

#[test]
fn a_signal_stops_the_server_cleanly_and_tells_the_queries_under_way() {
    let other = OtherHost::silent();
    for signal in ["TERM", "INT"] {
        let mut server =
            Server::start(&["--stop-timeout", "100ms", "--remote-host", &other.host()]);
        server.update("INSERT DATA { <urn:s> <urn:p> 1 }");
        let visits = other.visits();
        let _idle = Connection::open(&server, "");
        let service = format!("SELECT * {{ SERVICE <{}> {{ ?s ?p ?o }} }}", other.url());
        let mut client = Connection::query(&server, &service);
        wait_until("the query runs", || (other.visits() > visits).then_some(()));
        server.signal(signal);
        assert!(client.head().starts_with("HTTP/1.1 503"));
        assert!(server.wait().success());
        server.restart();
        assert_eq!(server.select(VALUES), [["1"]]);
    }
}

#[test]
fn load_and_demo_fill_only_an_empty_store() {
    let dir = tempfile::tempdir().unwrap();
    let (data, file) = (dir.path().join("data"), dir.path().join("a, b.ttl"));
    std::fs::write(&file, "<urn:s> <urn:p> 1 .").unwrap();
    let mut server = Server::start_in(&data, &["--load", file.to_str().unwrap()]);
    assert!(server.output().contains(&format!("curl {}", server.url("/sparql"))));
    assert!(server.stop().success());

    let server = Server::start_in(&data, &["--demo"]);
    assert_eq!(server.select(VALUES), [["1"]]);
    assert!(server.log().contains("not empty"));
}

#[test]
fn every_flag_of_serve_is_a_variable_too() {
    let help = run(hopgrid().args(["serve", "--help"])).ok().stdout;
    let flags = help.lines().filter_map(|line| line.strip_prefix("      --"));
    let names: Vec<_> = flags.filter_map(|line| line.split_whitespace().next()).collect();
    assert!(names.len() > 20);
    for name in names {
        let variable = format!("HOPGRID_{}", name.to_uppercase().replace('-', "_"));
        // The help leaves out the value of one that may hold a password.
        let is_named = ["=", "]"].iter().any(|end| help.contains(&format!("{variable}{end}")));
        assert!(is_named, "--{name} has no variable");
    }
    let server = Server::start_with(None, |command| {
        command
            .env("HOPGRID_READ_ONLY", "1")
            .env("HOPGRID_READONLY", "1")
            .env("HOPGRID_DEMO", "no")
            .env("HOPGRID_TOKEN_FILE", "")
    });
    assert_eq!(server.request("DELETE", "/store").send().status, 403);
    assert!(server.log().contains("HOPGRID_READONLY") && !server.log().contains("HOPGRID_DEMO"));
}

#[test]
fn a_bad_setting_is_refused_by_name() {
    let (dir, busy) = (tempfile::tempdir().unwrap(), OtherHost::silent());
    for (flag, value, words) in [
        ("--bind", busy.host().as_str(), "--bind"),
        ("--query-memory", "lots", "512MiB"),
        ("--token-file", "missing.txt", "missing.txt"),
        ("--cors-origin", "app.example", "https://"),
        ("--load", "missing.ttl", "missing.ttl"),
    ] {
        let mut serve = hopgrid();
        serve.current_dir(&dir).env("HOPGRID_BIND", "127.0.0.1:0").args(["serve", flag, value]);
        let error = run(&mut serve).refused();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn each_log_line_is_one_event_whatever_a_request_holds() {
    for format in ["text", "json"] {
        let mut server = Server::start(&["--log", "debug", "--log-format", format]);
        let response = server.query("ASK { '\u{1b}[2J' \n forged }", "*/*");
        assert!(response.status == 400 && !response.text().contains('\u{1b}'));
        server.stop();
        let log = server.log();
        assert!(log.contains("/sparql") && !log.contains('\u{1b}'), "{log}");
        for line in log.lines() {
            let is_event = match format {
                "json" => serde_json::from_str::<serde_json::Value>(line).is_ok(),
                _ => line.starts_with(|c: char| c.is_ascii_digit()),
            };
            assert!(is_event, "{line}");
        }
    }
}

#[test]
fn metrics_have_the_promised_names_and_promtool_accepts_them() {
    let server = demo(&[]);
    server.select(VALUES);
    server.update("INSERT DATA { <urn:s> <urn:p> 1 }");
    server.request("SECRET", "/secret").send();
    let metrics = server.get("/metrics").ok().text();
    assert!(!metrics.to_lowercase().contains("secret"));
    for name in [
        "hopgrid_triples ",
        "hopgrid_layout_nodes ",
        "hopgrid_layout_relays ",
        "hopgrid_layout_links ",
        "hopgrid_layout_cost ",
        "hopgrid_layout_cost_ratio ",
        "hopgrid_optimizer_phase{phase=",
        "hopgrid_optimizer_steps_total{method=",
        "hopgrid_optimizer_moves_total{method=",
        "hopgrid_queries_total{outcome=\"ok\"} 1",
        "hopgrid_query_hops_count 1",
        "hopgrid_query_duration_seconds_count 1",
        "hopgrid_updates_total{outcome=\"ok\"} 1",
        "hopgrid_http_requests_total{method=\"POST\",route=\"/sparql\",status=\"204\"} 1",
    ] {
        assert!(metrics.contains(&format!("\n{name}")), "{name} is missing");
    }
}

#[test]
#[ignore = "needs Prometheus"]
fn promtool_accepts_the_metrics() {
    let server = Server::start(&[]);
    server.update("INSERT DATA { <urn:a> <urn:p> <urn:b> }");
    server.query("SELECT * { ?s ?p ?o }", "*/*").ok();
    let metrics = server.get("/metrics").ok().body;
    run_with_input(Command::new("promtool").args(["check", "metrics"]), &metrics).ok();
}

#[test]
fn every_operation_in_the_openapi_document_is_served() {
    let server = Server::start(&[]);
    let id = server.query("ASK {}", "*/*").header("hopgrid-query-id").unwrap().to_owned();
    let document = server.get("/openapi.json").ok().json();
    for (path, item) in document["paths"].as_object().unwrap() {
        for method in item.as_object().unwrap().keys().filter(|key| *key != "parameters") {
            let request = server.request(
                &method.to_uppercase(),
                &path.replace("{id}", &id).replace("{name}", "absent"),
            );
            let status = request.send().status.to_string();
            let responses = &item[method]["responses"];
            let mut parameters = item[method]["parameters"].as_array().into_iter().flatten();
            let is_expected = match parameters.any(|parameter| parameter["required"] == true) {
                true => status == "400",
                false => responses.get(&status).is_some(),
            };
            assert!(is_expected, "{method} {path} gave {status}");
        }
    }
}

#[test]
fn the_query_command_prints_results_and_the_hop_cost_apart() {
    let mut server = Server::start(&[]);
    server.update("INSERT DATA { <urn:a> <urn:knows> <urn:b> }");
    server.stop();
    let query = || {
        let mut command = hopgrid();
        command.arg("query").arg("--data").arg(server.data());
        command
    };
    let outcome = run(query().arg(VALUES)).ok();
    assert_eq!(outcome.stdout, "?o\n<urn:b>\n");
    assert!(outcome.stderr.contains("over 1 traversal"), "{}", outcome.stderr);
    let outcome = run_with_input(query().args(["--format", "table", "-"]), VALUES.as_bytes()).ok();
    assert_eq!(outcome.stdout, "?o\n───────\n<urn:b>\n");
    assert!(run(query().args(["--format", "ttl", VALUES])).refused().contains("csv"));

    let nowhere = server.data().with_file_name("nowhere");
    run(hopgrid().arg("query").arg("--data").arg(&nowhere).arg(VALUES)).refused();
    assert!(!nowhere.exists());
}
