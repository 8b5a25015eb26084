//! Reads a `Content-Type` as clients write it, which is not always as RFC 9110 spells it.

/// A media type and its parameters. A space or a comma may stand where a semicolon belongs.
#[derive(Clone, Copy)]
pub(crate) struct MediaType<'a> {
    pub(crate) essence: &'a str,
    parameters: &'a str,
}

fn is_separator(c: char) -> bool {
    c == ';' || c == ',' || c.is_ascii_whitespace()
}

impl<'a> MediaType<'a> {
    pub(crate) fn parse(text: &'a str) -> Self {
        let (essence, parameters) = text.split_once(is_separator).unwrap_or((text, ""));
        Self { essence, parameters }
    }

    /// Whether the type and subtype are these, in any case.
    pub(crate) fn is(self, essence: &str) -> bool {
        self.essence.eq_ignore_ascii_case(essence)
    }

    /// The value of a parameter, without its quotes.
    pub(crate) fn parameter(self, wanted: &str) -> Option<&'a str> {
        let mut rest = self.parameters;
        loop {
            let (before, after) = rest.split_once('=')?;
            let after = after.trim_start();
            let value;
            (value, rest) = match after.strip_prefix('"') {
                Some(quoted) => quoted.split_once('"').unwrap_or((quoted, "")),
                None => after.split_once(is_separator).unwrap_or((after, "")),
            };
            if before.trim_end().rsplit(is_separator).next()?.eq_ignore_ascii_case(wanted) {
                return Some(value);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parameter_is_found_whatever_separates_it() {
        for text in [
            "text/turtle;charset=UTF-8",
            "Text/Turtle ; Charset = \"UTF-8\"",
            "text/turtle charset=UTF-8",
            "text/turtle, charset=UTF-8",
            "text/turtle; note=\"a; charset=latin1\" charset=UTF-8;",
        ] {
            let media_type = MediaType::parse(text);
            assert!(media_type.is("text/turtle"), "{text}");
            assert_eq!(media_type.parameter("charset"), Some("UTF-8"), "{text}");
            assert_eq!(media_type.parameter("boundary"), None, "{text}");
        }
    }
}
