import java.util.ArrayList;
import java.util.List;
import org.apache.jena.query.Dataset;
import org.apache.jena.rdf.model.Model;
import org.apache.jena.rdfconnection.RDFConnection;
import org.apache.jena.rdfconnection.RDFConnectionRemote;
import org.apache.jena.riot.Lang;
import org.apache.jena.riot.RDFParser;
import org.apache.jena.sparql.engine.http.QueryExceptionHTTP;

/** Uses the server at the given URL through Jena's RDFConnection, with its default formats. */
public class WithJena {
    static void check(boolean holds, String what) {
        if (!holds) throw new AssertionError(what);
    }

    public static void main(String[] args) {
        Model people = RDFParser.fromString("<urn:zoe> <urn:name> 'Zo\\u00EB'@fr ; <urn:knows> [ <urn:age> 7 ] .")
                .lang(Lang.TURTLE).toModel();
        try (RDFConnection server = RDFConnectionRemote.service(args[0])
                .queryEndpoint("query").updateEndpoint("update").gspEndpoint("store").build()) {
            server.put("urn:people", people);
            check(server.fetch("urn:people").isIsomorphicWith(people), "a graph comes back as it was put");
            server.load(people);
            check(server.fetch().isIsomorphicWith(people), "the default graph takes a POST");

            List<String> names = new ArrayList<>();
            server.querySelect("SELECT ?n { ?s <urn:name> ?n }", row -> names.add(row.get("n").toString()));
            check(names.equals(List.of("Zo\u00EB@fr")), "SELECT gave " + names);
            check(server.queryAsk("ASK { GRAPH <urn:people> { ?s <urn:age> 7 } }"), "ASK");
            check(server.queryConstruct("CONSTRUCT WHERE { ?s ?p ?o }").isIsomorphicWith(people), "CONSTRUCT");
            check(server.queryDescribe("DESCRIBE <urn:zoe>").size() >= 2, "DESCRIBE");

            Dataset all = server.fetchDataset();
            check(all.getNamedModel("urn:people").isIsomorphicWith(people), "the dataset has the graph");
            server.delete("urn:people");
            check(!server.queryAsk("ASK { GRAPH ?g { ?s ?p ?o } }"), "the graph is gone");
            server.loadDataset(all);
            check(server.queryAsk("ASK { GRAPH <urn:people> { ?s ?p ?o } }"), "the graph is back");

            try {
                server.queryAsk("ASK { SERVICE <http://127.0.0.1:1/> { ?s ?p ?o } }");
                check(false, "a host that is not listed was accepted");
            } catch (QueryExceptionHTTP refusal) {
                check(refusal.getStatusCode() / 100 == 4, "the refusal was " + refusal);
            }
            server.update("INSERT DATA { <urn:client> <urn:is> 'done' }");
        }
    }
}
