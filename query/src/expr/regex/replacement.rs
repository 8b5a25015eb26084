//! The replacement text of `REPLACE`, with its `$1` and its escapes.

pub(super) enum Piece<'a> {
    Text(&'a str),
    Group(usize),
}

/// The parts of a replacement, with a `None` for a `$` or `\` that XPath forbids.
pub(super) struct Pieces<'a> {
    pub rest: &'a str,
    /// The pattern's groups, the whole match included.
    pub groups: usize,
    pub is_quoted: bool,
}

impl<'a> Iterator for Pieces<'a> {
    type Item = Option<Piece<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        let rest = self.rest;
        let (piece, length) = match rest.as_bytes() {
            [] => return None,
            _ if self.is_quoted => (Some(Piece::Text(rest)), rest.len()),
            [b'\\', b'\\' | b'$', ..] => (Some(Piece::Text(&rest[1..2])), 2),
            [b'$', first @ b'0'..=b'9', more @ ..] => {
                // Further digits belong to the number only while it names a group.
                let (mut group, mut length) = (usize::from(first - b'0'), 2);
                for digit in more.iter().take_while(|digit| digit.is_ascii_digit()) {
                    let longer = 10 * group + usize::from(digit - b'0');
                    if longer >= self.groups.max(10) {
                        break;
                    }
                    (group, length) = (longer, length + 1);
                }
                (Some(Piece::Group(group)), length)
            }
            [b'\\' | b'$', ..] => (None, rest.len()),
            _ => {
                let length = rest.find(['\\', '$']).unwrap_or(rest.len());
                (Some(Piece::Text(&rest[..length])), length)
            }
        };
        self.rest = &rest[length..];
        Some(piece)
    }
}
