//! Labels put together from syllables and word lists, so that none names a real person or place
//! except by chance.

use fastrand::Rng;

#[rustfmt::skip]
const STARTS: &[&str] = &[
    "Al", "Bre", "Cal", "Dov", "Esk", "Fen", "Gal", "Hul", "Ir", "Jov", "Kes", "Lum", "Mor", "Nev",
    "Ol", "Pra", "Quil", "Ros", "Sev", "Tam", "Ul", "Vor", "Wex", "Yar", "Zel", "Ør", "Él",
];
const MIDDLES: &[&str] = &["a", "e", "i", "o", "u", "ara", "eli", "ino", "ove", "umi", "ä"];
const ENDS: &[&str] = &["n", "th", "x", "ra", "lis", "mar", "dor", "vik", "sk", "nt", "que", "b"];
#[rustfmt::skip]
const ADJECTIVES: &[&str] = &[
    "Amber", "Borrowed", "Crooked", "Distant", "Eleventh", "Folded", "Glass", "Hollow", "Inland",
    "Late", "Mended", "Northern", "Paper", "Quiet", "Rusted", "Salt", "Tilted", "Unlit", "Woollen",
];
#[rustfmt::skip]
const NOUNS: &[&str] = &[
    "Almanac", "Bridge", "Compass", "Dune", "Ferry", "Garden", "Harbour", "Kite", "Lantern", "Mill",
    "Orchard", "Parade", "Quarry", "River", "Staircase", "Tide", "Violin", "Window", "Zeppelin",
];

fn pick(words: &[&'static str], rng: &mut Rng) -> &'static str {
    // Drawn as a `u32`, so that 32-bit and 64-bit machines make the same graph.
    words[rng.u32(..words.len() as u32) as usize]
}

pub(super) fn place(rng: &mut Rng) -> String {
    [pick(STARTS, rng), pick(MIDDLES, rng), pick(ENDS, rng)].concat()
}

pub(super) fn person(rng: &mut Rng) -> String {
    format!("{}{} {}", pick(STARTS, rng), pick(MIDDLES, rng), place(rng))
}

pub(super) fn title(rng: &mut Rng) -> String {
    let (adjective, noun) = (pick(ADJECTIVES, rng), pick(NOUNS, rng));
    match rng.u32(..3) {
        0 => format!("The {adjective} {noun}"),
        1 => format!("{adjective} {noun} of {}", place(rng)),
        _ => format!("{noun} and {adjective} {}", pick(NOUNS, rng)),
    }
}
