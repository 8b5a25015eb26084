//! Decodes a document's bytes to UTF-8 with no byte-order mark.
//!
//! Nothing is checked here. A byte that its encoding does not allow comes out as invalid UTF-8,
//! so that the parser, which knows the line, reports it.

use std::io::{self, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use memchr::{memchr, memchr_iter, memmem};

use super::bytes::{Reader, append, peek};
use super::{InputError, foreign};

const PIECE: usize = 64 << 10;

/// The text, and the encoding that it came from: the one that a byte-order mark shows, or else the
/// declared one, or else the one in an XML declaration, or else UTF-8.
pub(super) fn decode<'a>(
    name: &str,
    bytes: Reader<'a>,
    declared: Option<&'static Encoding>,
) -> Result<(Reader<'a>, &'static Encoding), InputError> {
    let failed = |error| InputError::from_io(name, error);
    let (head, mut reader) = peek(bytes, 512).map_err(failed)?;
    if let Some(reason) = foreign::by_signature(&head) {
        return Err(InputError::UnknownFormat { name: name.to_owned(), reason });
    }
    let (encoding, mark) = match (Encoding::for_bom(&head), &head[..], declared) {
        (Some(found), ..) => found,
        // Every format starts with ASCII, and none with a zero byte.
        (None, [1..=127, 0, _, 0, ..], _) => (UTF_16LE, 0),
        (None, [0, 1..=127, 0, ..], _) => (UTF_16BE, 0),
        (None, _, Some(declared)) => (declared, 0),
        (None, _, None) => (xml_encoding(&head)?.unwrap_or(UTF_8), 0),
    };
    append(&mut reader, &mut Vec::new(), mark).map_err(failed)?;
    if encoding == UTF_8 {
        return Ok((reader, encoding));
    }
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let convert = move |piece: &[u8], last, out: &mut _| transcode(&mut decoder, piece, last, out);
    Ok((Converted::boxed(reader, convert), encoding))
}

fn xml_encoding(head: &[u8]) -> Result<Option<&'static Encoding>, InputError> {
    let label = || {
        let rest = head.trim_ascii_start().strip_prefix(b"<?xml")?;
        let declaration = &rest[..memchr(b'>', rest)?];
        let attribute = &declaration[memmem::find(declaration, b"encoding")?..];
        attribute.split(|&b| b == b'"' || b == b'\'').nth(1)
    };
    let Some(label) = label() else { return Ok(None) };
    match Encoding::for_label_no_replacement(label) {
        // The declaration was readable as ASCII, so this is not UTF-16, whatever it says.
        Some(encoding) => Ok(Some(encoding.output_encoding())),
        None => Err(InputError::UnsupportedEncoding { label: label.escape_ascii().to_string() }),
    }
}

fn transcode(decoder: &mut Decoder, mut piece: &[u8], last: bool, out: &mut Vec<u8>) {
    let mut buffer = [0; 8 << 10];
    loop {
        let (result, read, written) =
            decoder.decode_to_utf8_without_replacement(piece, &mut buffer, last);
        out.extend_from_slice(&buffer[..written]);
        piece = &piece[read..];
        match result {
            DecoderResult::InputEmpty => return,
            DecoderResult::OutputFull => {}
            DecoderResult::Malformed(..) => out.push(0xFF),
        }
    }
}

/// Which carriage returns end a line.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Returns {
    /// Only a carriage return before a line feed ends a line. Any other is data.
    BeforeLineFeed,
    All,
}

/// The text with LF for each line end, so that a literal of several lines does not depend on the
/// system that saved the file.
pub(super) fn with_lf_line_ends(text: Reader<'_>, returns: Returns) -> Reader<'_> {
    let lone_return = if returns == Returns::All { b'\n' } else { b'\r' };
    // A return at the end of a piece waits for the next piece to show what it is.
    let mut is_waiting = false;
    Converted::boxed(text, move |piece: &[u8], last, out: &mut Vec<u8>| {
        out.extend((is_waiting && !piece.starts_with(b"\n")).then_some(lone_return));
        is_waiting = !last && piece.ends_with(b"\r");
        let (piece, mut start) = (&piece[..piece.len() - usize::from(is_waiting)], 0);
        for at in memchr_iter(b'\r', piece) {
            out.extend_from_slice(&piece[start..at]);
            out.extend((piece.get(at + 1) != Some(&b'\n')).then_some(lone_return));
            start = at + 1;
        }
        out.extend_from_slice(&piece[start..]);
    })
}

/// A reader that passes another through a function, piece by piece.
struct Converted<'a, F> {
    inner: Reader<'a>,
    convert: F,
    output: io::Cursor<Vec<u8>>,
    ended: bool,
}

impl<'a, F: FnMut(&[u8], bool, &mut Vec<u8>) + Send + 'a> Converted<'a, F> {
    fn boxed(inner: Reader<'a>, convert: F) -> Reader<'a> {
        Box::new(Self { inner, convert, output: io::Cursor::default(), ended: false })
    }
}

impl<F: FnMut(&[u8], bool, &mut Vec<u8>)> Read for Converted<'_, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.output.position() == self.output.get_ref().len() as u64 && !self.ended {
            let (mut piece, mut output) = (Vec::new(), Vec::with_capacity(PIECE));
            self.ended = append(&mut self.inner, &mut piece, PIECE)?;
            (self.convert)(&piece, self.ended, &mut output);
            self.output = io::Cursor::new(output);
        }
        self.output.read(buffer)
    }
}
