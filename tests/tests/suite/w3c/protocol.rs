//! The cases of the SPARQL Protocol, the Graph Store Protocol and the service description.

use hopgrid_tests::{Response, Server};
use oxrdf::Term;

use super::Verdict;
use super::compare::same_quads;
use super::manifest::{Case, Node, iri};
use super::results::{Answer, quads};
use super::sparql::{listed_files, read};
use super::stores::{fill, n_quads};

/// The requests name this in their `Host` header. They are all sent to our server on loopback.
const AUTHORITY: &str = "www.example";

pub(super) fn server() -> Server {
    Server::start(&["--optimizer", "paused", "--allow-host", AUTHORITY])
}

pub(super) fn run(case: &Case, server: &Server) -> Verdict {
    fill(server, &n_quads(&read(case, &listed_files(&case.node))));
    match &*case.kind {
        "ProtocolTest" | "GraphStoreProtocolTest" => {
            let requests = case.node.the("mf:action").list("ht:requests");
            assert!(!requests.is_empty());
            let mut location = None;
            requests.iter().zip(1..).try_for_each(|(request, number)| {
                let response = send(request, server, location.as_ref());
                let expected = request.the("ht:resp");
                if let Some(variable) = expected.get("mf:expectedLocation") {
                    let value = response.header("location").ok_or("there is no Location")?;
                    location = Some((variable.text(), value.to_owned()));
                }
                check(&expected, &response).map_err(|why| format!("request {number}: {why}"))
            })
        }
        "ServiceDescriptionTest" => description(&case.node.local_name(), server),
        other => Err(format!("the runner does not know the type {other:?}")),
    }
}

fn send(request: &Node, server: &Server, location: Option<&(String, String)>) -> Response {
    let substitute = |text: String| match location {
        Some((variable, value)) => text.replace(variable, value),
        None => text,
    };
    let path = substitute(request.the("ht:absolutePath").text());
    let path = match path.strip_prefix("/gsp") {
        // `/store` itself is the whole dataset; a POST to `/store/` makes a new graph.
        Some("") => "/store/".to_owned(),
        Some(rest) => format!("/store{rest}"),
        None => path,
    };
    let mut sending =
        server.request(&request.the("ht:methodName").text(), &path).header("Host", AUTHORITY);
    for header in request.list("ht:headers") {
        sending =
            sending.header(&header.the("ht:fieldName").text(), &header.the("ht:fieldValue").text());
    }
    if let Some(body) = request.get("ht:body") {
        let text = substitute(body.the("cnt:chars").text());
        let bytes: Vec<u8> =
            match body.get("cnt:characterEncoding").map(|name| name.text()).as_deref() {
                Some("UTF-16") => {
                    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect()
                }
                Some("UTF-8") | None => text.into_bytes(),
                Some(other) => panic!("the runner does not know the encoding {other}"),
            };
        sending = sending.body("", bytes);
    }
    sending.send()
}

fn check(expected: &Node, response: &Response) -> Verdict {
    let statuses: Vec<String> =
        expected.all("mf:expectedStatus").iter().map(Node::local_name).collect();
    let exact = match response.status {
        200 => "OK",
        201 => "Created",
        204 => "NoContent",
        404 => "NotFound",
        _ => "",
    };
    let class = format!("StatusCode{}xx", response.status / 100);
    if !statuses.iter().any(|status| status == exact || *status == class) {
        return Err(format!("status {}, not {statuses:?}: {}", response.status, response.text()));
    }
    for header in expected.list("ht:headers") {
        let (name, value) = (header.the("ht:fieldName").text(), header.the("ht:fieldValue").text());
        if response.header(&name) != Some(&value) {
            return Err(format!("{name} is {:?}, not {value:?}", response.header(&name)));
        }
    }
    if let Some(body) = expected.get("ht:body") {
        let media_type = response.header("content-type").unwrap_or_default();
        let expected = quads(media_type, &body.the("cnt:chars").text())?;
        same_quads(&expected, &quads(media_type, &response.text())?)?;
    }
    let format = expected.get("mf:expectedFormat").map(|format| format.text());
    let boolean = expected.get("mf:expectedBoolean").map(|value| value.text() == "true");
    if format.is_none() && boolean.is_none() {
        return Ok(());
    }
    match (format.as_deref(), Answer::of(response)?) {
        (Some("boolean") | None, Answer::Boolean(value)) if boolean.is_none_or(|b| b == value) => {
            Ok(())
        }
        (Some("tabular"), Answer::Table { .. }) | (Some("RDF"), Answer::Graph(_)) => Ok(()),
        (_, answer) => Err(format!("expected {format:?} {boolean:?}, but got {answer:?}")),
    }
}

/// The manifest only names these cases; what they ask is in the Service Description standard.
fn description(name: &str, server: &Server) -> Verdict {
    server.update("INSERT DATA { GRAPH <urn:graph> { <urn:s> <urn:p> <urn:o> } }");
    let Answer::Graph(graph) = Answer::of(&server.get("/sparql"))? else {
        return Err("the answer is not RDF".to_owned());
    };
    let services = Node::instances(&graph, "sd:Service");
    let has_endpoint = |service: &Node| {
        service.all("sd:endpoint").iter().any(|url| url.text() == server.url("/sparql"))
    };
    let holds = match name {
        "returns-rdf" => !graph.is_empty(),
        "has-endpoint-triple" => services.iter().any(has_endpoint),
        "conforms-to-schema" => {
            let namespace = iri("sd:").into_string();
            let is_defined = |iri: &str| {
                iri.strip_prefix(&namespace)
                    .is_none_or(|name| VOCABULARY.split(' ').any(|n| n == name))
            };
            let datasets = services.iter().flat_map(|service| service.all("sd:defaultDataset"));
            graph.iter().all(|quad| {
                is_defined(quad.predicate.as_str())
                    && !matches!(&quad.object, Term::NamedNode(object) if !is_defined(object.as_str()))
            }) && !services.is_empty()
                && datasets.into_iter().all(|dataset| {
                    dataset.all("sd:defaultGraph").len() == 1
                        && dataset.all("sd:namedGraph").iter().all(|g| g.all("sd:name").len() == 1)
                })
        }
        other => return Err(format!("the runner does not know the case {other:?}")),
    };
    if holds { Ok(()) } else { Err(format!("not so in\n{}", n_quads(&graph))) }
}

const VOCABULARY: &str = "endpoint feature defaultEntailmentRegime entailmentRegime \
    defaultSupportedEntailmentProfile supportedEntailmentProfile extensionFunction \
    extensionAggregate languageExtension supportedLanguage propertyFeature defaultDataset \
    availableGraphs resultFormat inputFormat defaultGraph namedGraph name graph Service Feature \
    Language Function Aggregate EntailmentRegime EntailmentProfile GraphCollection Dataset Graph \
    NamedGraph SPARQL10Query SPARQL11Query SPARQL11Update DereferencesURIs UnionDefaultGraph \
    RequiresDataset EmptyGraphs BasicFederatedQuery";
