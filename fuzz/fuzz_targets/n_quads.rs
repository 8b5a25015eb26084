//! The quick scanner of N-Triples and N-Quads agrees with `oxttl`.

#![no_main]

libfuzzer_sys::fuzz_target!(|lines: &str| {
    // The first line keeps the text from being taken for UTF-16 or for compressed data.
    let text = format!("# .\n{}\n", lines.replace('\u{feff}', ""));
    hopgrid_fuzz::agree("a.nq", &text, oxttl::NQuadsParser::new().for_slice(&text));
});
