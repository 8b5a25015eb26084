//! Turtle and TriG, cut into statements, are read as `oxttl` reads them whole.

#![no_main]

libfuzzer_sys::fuzz_target!(|statements: &str| {
    // `oxttl` keeps dot segments that the reader removes when it resolves a reference.
    if statements.to_ascii_lowercase().contains("base") && statements.contains("./") {
        return;
    }
    let text = format!("PREFIX : <urn:x:>\n{}\n", statements.replace('\u{feff}', ""));
    hopgrid_fuzz::agree("a.trig", &text, oxttl::TriGParser::new().for_slice(&text));
});
