//! What a program can rely on from outside, as lines of text: commands, flags, variables, routes,
//! headers, JSON keys and metrics. A release's lines are kept, and every later binary must have
//! them all.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::{Server, encode, hopgrid, run};

const ROUTES: [&str; 30] = [
    "/",
    "/backup",
    "/console/main.js",
    "/health",
    "/layout",
    "/layout/cells",
    "/layout/crossings",
    "/layout/degrees",
    "/layout/density",
    "/layout/density?query=ID",
    "/layout/history",
    "/layout/lengths",
    "/layout/links",
    "/layout/longest",
    "/layout/partition?regions=2",
    "/layout/partition?regions=2&region=1",
    "/layout/pause",
    "/layout/restart",
    "/layout/resume",
    "/metrics",
    "/queries",
    "/queries/ID",
    "/ready",
    "/query?query=SELECT",
    "/sparql?query=SELECT",
    "/sparql/?query=ASK%7B%7D",
    "/sparql?query=SELECT&explain=true",
    "/store?default",
    "/store/graph",
    "/store",
];

const SELECT: &str = "SELECT * { ?s ?p ?o OPTIONAL { ?o ?q ?n } }";
const DATA: &str = "<urn:a> <urn:p> <urn:b>, 1, 'x'@en, [] . <urn:b> <urn:p> <urn:a> .";

/// The interface of the binary under test, apart from a cluster's metrics.
pub fn interface() -> BTreeSet<String> {
    let mut lines = command_line();
    let mut server = Server::start(&[]);
    routes(&server, &mut lines);
    lines.extend(metric_names(&server));
    server.request("PUT", "/store").body("text/turtle", DATA).send().ok();
    server.stop();
    for args in [&["optimize", "--json"][..], &["partition", "--json", "--regions", "2"]] {
        let json = run(hopgrid().args(args).arg("--data").arg(server.data())).ok().stdout;
        keys(&serde_json::from_str(&json).unwrap(), &format!("key {} ", args[0]), &mut lines);
    }
    lines
}

fn command_line() -> BTreeSet<String> {
    let help = |command: &[&str]| run(hopgrid().arg("help").args(command)).ok().stdout;
    let overview = help(&[]);
    let listed = overview.lines().skip_while(|&line| line != "Commands:").skip(1);
    let commands = listed.map_while(|line| line.split_whitespace().next());
    let mut lines = BTreeSet::new();
    for command in commands.filter(|&command| command != "help") {
        let help = help(&[command]);
        // A flag's own line is indented less than any description that mentions a flag.
        for line in
            help.lines().filter(|line| line.starts_with("  -") || line.starts_with("      --"))
        {
            let flags = line.split([' ', ',']).filter(|word| !word.is_empty());
            let flags = flags.take_while(|word| word.starts_with('-'));
            lines.extend(flags.map(|flag| format!("flag {command} {flag}")));
        }
        let variables = help.split_whitespace().filter_map(|word| word.strip_prefix("HOPGRID_"));
        let names = variables.filter_map(|rest| rest.split(['=', ']']).next());
        lines.extend(names.map(|name| format!("variable {command} HOPGRID_{name}")));
    }
    lines
}

fn routes(server: &Server, lines: &mut BTreeSet<String>) {
    let form = "application/x-www-form-urlencoded";
    server.request("PUT", "/store?default").body("text/turtle", DATA).send().ok();
    server.query("not SPARQL", "*/*");
    let query = server.query(SELECT, "*/*").ok();
    let id = query.header("hopgrid-query-id").unwrap();
    crate::wait_until("the layout has a history", || {
        server.get("/layout/history").json()["points"].get(0).cloned()
    });
    for route in ROUTES.into_iter().chain(["/store/", "/update?update=CLEAR+ALL", "/openapi.json"])
    {
        let path = route.replace("ID", id).replace("SELECT", &encode(SELECT));
        for method in ["PUT", "POST", "GET", "HEAD", "DELETE"] {
            let request = server.request(method, &path);
            let response = match method {
                "PUT" | "POST" if route.starts_with("/store") => request.body("text/turtle", DATA),
                "PUT" | "POST" => request.body(form, ""),
                _ => request,
            }
            .send();
            if !response.is_success() {
                continue;
            }
            let media_type = response.header("content-type").unwrap_or("none");
            lines.insert(format!("route {method} {route} {} {media_type}", response.status));
            let names =
                response.headers.keys().filter(|name| name.as_str().starts_with("hopgrid-"));
            lines.extend(names.map(|name| format!("header {method} {route} {name}")));
            if method == "GET" && media_type.ends_with("json") && route != "/openapi.json" {
                keys(&response.json(), &format!("key {route} "), lines);
            }
        }
    }
}

/// Adds the path of every member, with the kind of its value.
fn keys(value: &Value, path: &str, lines: &mut BTreeSet<String>) {
    match value {
        Value::Object(members) => {
            members
                .iter()
                .for_each(|(name, member)| keys(member, &format!("{path}.{name}"), lines));
        }
        Value::Array(items) => {
            items.iter().for_each(|item| keys(item, &format!("{path}[]"), lines))
        }
        Value::Number(_) => drop(lines.insert(format!("{path} number"))),
        Value::String(_) => drop(lines.insert(format!("{path} string"))),
        Value::Bool(_) => drop(lines.insert(format!("{path} boolean"))),
        Value::Null => {}
    }
}

/// A server's metrics with their types, and their series with the labels that are always the same.
pub fn metric_names(server: &Server) -> BTreeSet<String> {
    const VARYING: [&str; 3] = ["le", "status", "version"];
    let name = |line: &str| {
        if let Some(name_and_type) = line.strip_prefix("# TYPE ") {
            return Some(format!("metric {name_and_type}"));
        }
        let (name, labels) = line.rsplit_once("\"} ")?.0.split_once('{')?;
        let labels = labels.split("\",").filter_map(|label| label.split_once("=\""));
        let labels = labels.map(|(label, value)| match VARYING.contains(&label) {
            true => format!(" {label}"),
            false => format!(" {label}={value}"),
        });
        Some(format!("series {name}{}", labels.collect::<String>()))
    };
    server.get("/metrics").ok().text().lines().filter_map(name).collect()
}
