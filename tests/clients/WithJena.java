import org.apache.jena.atlas.web.HttpException;
import org.apache.jena.query.Dataset;
import org.apache.jena.query.DatasetFactory;
import org.apache.jena.rdf.model.Model;
import org.apache.jena.rdfconnection.RDFConnection;
import org.apache.jena.riot.Lang;
import org.apache.jena.riot.RDFParser;
import org.apache.jena.sparql.engine.http.QueryExceptionHTTP;
import org.apache.jena.sparql.util.IsoMatcher;

/** Uses the dataset at the given URL through Jena's RDFConnection, with no further settings. */
public class WithJena {
    static final String GRAPH = "http://example.org/g#1";
    static final String PREFIXES = "PREFIX ex: <http://example.org/> ";

    public static void main(String[] arguments) {
        try (RDFConnection connection = RDFConnection.connect(arguments[0])) {
            graphs(connection);
            datasets(connection);
            queries(connection);
            connection.update("DROP ALL; INSERT DATA { <urn:client> <urn:is> 'done' }");
        }
    }

    static void graphs(RDFConnection connection) {
        Model first = model("ex:zoe ex:name 'Zo\u00eb'@nl ; ex:age 7 ; ex:knows [ ex:name 'a\\n\"b\"' ] .");
        Model second = model("ex:bob ex:height 1.80 .");
        connection.load(first);
        connection.load(second);
        check(connection.fetch().isIsomorphicWith(first.union(second)), "load adds to the default graph");
        check("http://example.org/".equals(connection.fetch().getNsPrefixURI("ex")), "prefixes come back");
        connection.put(second);
        connection.put(GRAPH, first);
        check(connection.fetch().isIsomorphicWith(second), "put replaces the default graph");
        check(connection.fetch(GRAPH).isIsomorphicWith(first), "put makes a named graph");
        connection.delete();
        connection.delete(GRAPH);
        check(connection.fetchDataset().isEmpty(), "delete removes both");
        try {
            connection.fetch(GRAPH);
            check(false, "a deleted graph is absent");
        } catch (HttpException refusal) {
            check(refusal.getStatusCode() == 404, "an absent graph is a 404");
        }
    }

    static void datasets(RDFConnection connection) {
        Dataset whole = dataset("ex:a ex:p 1 . ex:g { ex:a ex:p 2, [] }");
        connection.loadDataset(dataset("ex:old { ex:a ex:p 0 }"));
        check(connection.queryAsk("ASK { GRAPH ?g { ?s ?p 0 } }"), "loadDataset adds quads");
        connection.putDataset(whole);
        Dataset fetched = connection.fetchDataset();
        check(IsoMatcher.isomorphic(fetched.asDatasetGraph(), whole.asDatasetGraph()), "putDataset replaces all");
    }

    static void queries(RDFConnection connection) {
        connection.update(PREFIXES + "DELETE { ?s ex:p 1 } INSERT { ?s ex:p 3, 4 } WHERE { ?s ex:p 1 }");
        StringBuilder values = new StringBuilder();
        // Jena sends a long query by POST.
        for (String padding : new String[] {"", "x".repeat(5000)}) {
            String query = "SELECT ?o { ?s ?p ?o FILTER(STR(?o) != '" + padding + "') } ORDER BY ?o";
            connection.querySelect(query, row -> values.append(row.getLiteral("o").getInt()));
        }
        check(values.toString().equals("3434"), "SELECT sees the update");
        Model expected = model("ex:a ex:p 3, 4 .");
        check(connection.queryConstruct("CONSTRUCT WHERE { ?s ?p ?o }").isIsomorphicWith(expected), "CONSTRUCT");
        check(connection.queryDescribe(PREFIXES + "DESCRIBE ex:a").isIsomorphicWith(expected), "DESCRIBE");
        try {
            connection.queryAsk("ASK { FILTER(<urn:unknown>()) }");
            check(false, "an unknown function is refused");
        } catch (QueryExceptionHTTP refusal) {
            check(refusal.getStatusCode() == 400, "a refused query is a 400");
        }
    }

    static Dataset dataset(String trig) {
        Dataset dataset = DatasetFactory.create();
        RDFParser.fromString(PREFIXES + trig).lang(Lang.TRIG).parse(dataset);
        return dataset;
    }

    static Model model(String turtle) {
        return dataset(turtle).getDefaultModel();
    }

    static void check(boolean holds, String claim) {
        if (!holds) {
            throw new AssertionError(claim);
        }
    }
}
