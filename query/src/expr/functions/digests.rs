//! The hash functions.

use sha2::Digest;

use crate::expr::node::{Node, Row};
use crate::expr::value::Value;

pub(super) fn digest<'t, D: Digest>(row: &mut Row<'_, 't>, text: &Node) -> Option<Value<'t>> {
    let mut hasher = D::new();
    for piece in row.string(text)?.as_bytes().chunks(1 << 16) {
        row.meter.spend(piece.len())?;
        hasher.update(piece);
    }
    Some(Value::string(hex(&hasher.finalize())))
}

pub(super) fn hex(bytes: &[u8]) -> String {
    let digit = |nibble: u8| char::from(b"0123456789abcdef"[usize::from(nibble)]);
    bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]).collect()
}
