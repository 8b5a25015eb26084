//! Turtle and TriG, cut into statements, are read as `oxttl` reads them whole.

#![no_main]

libfuzzer_sys::fuzz_target!(|statements: &str| {
    let text = format!("PREFIX : <urn:x:>\n{}\n", statements.replace('\u{feff}', ""));
    hopgrid_fuzz::agree("a.trig", &text, oxttl::TriGParser::new().for_slice(&text));
});
