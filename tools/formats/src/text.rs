//! Users' files come in any encoding and size, and with any line ending. Every reader gets its text
//! from here, within a size limit and with `\n` alone.

pub use crate::escape::{plain, plain_lines};

use crate::{InputError, Result};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::{fs::File, io::Read, path::Path};

pub const MIB: u64 = 1024 * 1024;

/// Reads a file of at most `limit` bytes.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let unreadable = |error| InputError::new(path, None, format!("cannot read the file: {error}"));
    let file = File::open(path).map_err(unreadable)?;
    let mut bytes = Vec::new();
    // A pipe has no length, so the read is bounded too.
    let length = file.metadata().map_err(unreadable)?.len();
    if length <= limit {
        file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    }
    if length.max(bytes.len() as u64) > limit {
        let cause = format!("the file is larger than the limit of {} MiB", limit.div_ceil(MIB));
        return Err(InputError::new(path, None, cause));
    }
    Ok(bytes)
}

/// Reads and [decodes](decode) a file of at most `limit` bytes.
pub fn read(path: &Path, limit: u64) -> Result<String> {
    decode(path, &read_bytes(path, limit)?, None)
}

/// Decodes by the byte-order mark, else as `declared`, else as UTF-8, else as Windows-1252.
///
/// Lines then end in `\n` alone.
pub fn decode(path: &Path, bytes: &[u8], declared: Option<&'static Encoding>) -> Result<String> {
    let unmarked = || match bytes {
        [1..=0x7f, 0, _, 0, ..] => UTF_16LE,
        [0, 1..=0x7f, 0, ..] => UTF_16BE,
        _ => declared.unwrap_or(if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 }),
    };
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked(), 0));
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if let Some(offset) = text.find('\u{fffd}').filter(|_| malformed) {
        let cause = format!("the text is not valid {}", encoding.name());
        return Err(InputError::new(path, line_at(&text, offset), cause));
    }
    if text.contains('\0') {
        return Err(InputError::new(path, None, "this is not a text file; save it as plain text"));
    }
    // A second mark is left by tools that convert twice, and Ctrl-Z by DOS.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

/// The line, counted from 1, that holds the byte at `offset`.
pub fn line_at(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|byte| *byte == b'\n').count() + 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_encoding_gives_the_same_text() {
        let text = "né\r\n";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [
            text.as_bytes(),
            b"\xef\xbb\xbfn\xc3\xa9\r",
            b"n\xe9\n",
            &[b"\xff\xfe", &little[..]].concat(),
            &[b"\xfe\xff", &big[..]].concat(),
            &little,
            &big,
        ] {
            assert_eq!(decode(Path::new("f"), bytes, None).as_deref(), Ok("né\n"), "{bytes:?}");
        }
    }

    #[test]
    fn a_workbook_is_not_text() {
        let error = decode(Path::new("f"), b"PK\x03\x04\x14\0\0\0", None).unwrap_err();
        assert_eq!(error.to_string(), "f: this is not a text file; save it as plain text");
    }
}
