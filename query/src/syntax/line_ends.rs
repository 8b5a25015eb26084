//! Makes a string of several lines independent of the system that saved the request, as in Turtle.

use std::borrow::Cow;

use memchr::memchr;

use super::lexer::{Lexer, TokenKind};

/// The request with LF for each line end, if a line outside its strings ends in CR LF, or all lines
/// end in CR. Otherwise a carriage return in a string is data. Lines and columns stay as they are.
pub(super) fn normalize(text: &str) -> Cow<'_, str> {
    if memchr(b'\r', text.as_bytes()).is_none()
        || !(text.contains("\"\"\"") || text.contains("'''"))
    {
        return text.into();
    }
    let line_end = if text.contains('\n') { "\r\n" } else { "\r" };
    if is_between_tokens(text, line_end) {
        text.replace(line_end, "\n").into()
    } else {
        text.into()
    }
}

fn is_between_tokens(text: &str, line_end: &str) -> bool {
    let (mut lexer, mut end) = (Lexer::new(text), 0);
    loop {
        let token = lexer.next();
        match token.kind {
            TokenKind::End => return text[end..].contains(line_end),
            TokenKind::Malformed(_) => return false,
            _ if text[end..token.offset].contains(line_end) => return true,
            _ => end = token.span().end,
        }
    }
}
