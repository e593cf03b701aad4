//! From the bytes of a text file to its characters.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::options::setting;
use crate::ground::error::{Error, Result};

/// The text of a file in UTF-8 or UTF-16, with or without a byte-order mark, or else in Windows-1252.
/// Every line ends in LF.
pub fn decode_text(name: &str, bytes: &[u8]) -> Result<String> {
    decode(name, bytes, None).map(|(text, _)| text)
}

/// The text and the name of its encoding. A byte-order mark outranks the `declared` encoding.
pub(super) fn decode(name: &str, bytes: &[u8], declared: Option<&str>) -> Result<(String, &'static str)> {
    let (encoding, mark) = match (Encoding::for_bom(bytes), declared) {
        (Some(marked), _) => marked,
        (None, Some(label)) => (by_label(label).map_err(|error| error.at(name))?, 0),
        (None, None) => (guess(bytes), 0),
    };
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    // DOS programs end a file with Ctrl-Z.
    let text = text.trim_end_matches(['\x1a', '\0']);
    if text.contains('\0') || bytes.starts_with(b"%PDF") {
        let help = "save it as UTF-8 text; a table may also be xlsx or Parquet. Unpack a compressed file first";
        return Err(Error::new("the file is not text").at(name).help(help));
    }
    let text = if text.contains('\r') {
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.to_owned()
    };
    if damaged {
        let line = text.split('\u{fffd}').next().unwrap_or("").matches('\n').count() + 1;
        let error = Error::new(format!("the file is not valid {}", encoding.name()));
        return Err(error.at(format!("{name}:{line}")).help("save it again as UTF-8"));
    }
    Ok((text, encoding.name()))
}

fn by_label(label: &str) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        Error::new(format!("`{label}` is not a known encoding")).help(setting("encoding", "windows-1250"))
    })
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    // Digits and separators in UTF-16 have a zero in every other byte.
    let start = &bytes[..bytes.len().min(4096)];
    let zeros = |offset| start.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    if odd * 8 > start.len() && odd > 8 * even {
        UTF_16LE
    } else if even * 8 > start.len() && even > 8 * odd {
        UTF_16BE
    } else if is_meant_as_utf8(bytes) {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

/// Whether the bytes are UTF-8, or UTF-8 with a fault, which is to be reported and not read as a code page.
fn is_meant_as_utf8(bytes: &[u8]) -> bool {
    if std::str::from_utf8(bytes).is_ok() {
        return true;
    }
    let accents: usize = bytes.utf8_chunks().map(|chunk| chunk.valid().chars().filter(|c| !c.is_ascii()).count()).sum();
    accents >= bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count()
}
