//! Bytes that are not UTF-8, in a file that does not name its encoding.

use std::borrow::Cow;

use encoding_rs::WINDOWS_1252;

use super::{Encoding, Fault, Problem, ProblemCounts, excerpt};

/// Gives `bytes`, found at `position`, as text.
///
/// With no `encoding` option, stray bytes among Latin letters are Windows-1252, and are counted. Any others belong to
/// a code page that only the user can name.
pub(crate) fn repair<'a>(
    bytes: &'a [u8],
    encoding: &Encoding,
    position: u64,
    problems: &mut ProblemCounts,
) -> Result<Cow<'a, str>, Fault> {
    if let Ok(text) = simdutf8::basic::from_utf8(bytes)
        && (encoding.trusts(text) || has_real_utf8(bytes))
    {
        return Ok(Cow::Borrowed(text));
    }
    if encoding.is_given() {
        problems.count(Problem::Undecodable, position, String::new);
        return Ok(String::from_utf8_lossy(bytes));
    }
    if is_other_code_page(bytes) {
        let reason = "the text is not UTF-8; name its encoding with the option encoding, such as windows-1251, \
                      IBM850 or Shift_JIS";
        return Err(Fault { position, reason: reason.to_owned() });
    }
    let decode = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let text: String = if has_real_utf8(bytes) {
        bytes.utf8_chunks().flat_map(|chunk| [Cow::Borrowed(chunk.valid()), decode(chunk.invalid())]).collect()
    } else {
        decode(bytes).into_owned()
    };
    problems.count(Problem::Windows1252, position, || excerpt(&text));
    Ok(Cow::Owned(text))
}

/// Whether the start of a file has bytes that are not UTF-8, and nothing that is UTF-8 other than by accident.
pub(super) fn is_windows_1252(head: &[u8]) -> bool {
    let has_stray_byte = simdutf8::compat::from_utf8(head).is_err_and(|error| error.error_len().is_some());
    has_stray_byte && !has_real_utf8(head)
}

fn is_other_code_page(bytes: &[u8]) -> bool {
    let is_unassigned = |byte: &u8| matches!(byte, 0x81 | 0x8D | 0x8F | 0x90 | 0x9D);
    let is_foreign_word = |run: &[u8]| {
        let letters = run.iter().filter(|byte| !follows_words(**byte)).count();
        str::from_utf8(run).is_err() && ((run.len() > 3 && letters > 2) || run.iter().any(is_unassigned))
    };
    // DOS has é, ä, ç and ö where Windows has marks that stand inside no word.
    let is_dos_letter =
        |three: &[u8]| matches!(three, [b'A'..=b'Z' | b'a'..=b'z', 0x82 | 0x84 | 0x87 | 0x94, b'a'..=b'z']);
    bytes.split(u8::is_ascii).any(is_foreign_word) || bytes.windows(3).any(is_dos_letter)
}

/// Whether any character beyond ASCII is more likely UTF-8 than two or three characters of Windows-1252.
///
/// There, an accented letter before a closing mark is valid UTF-8 too: `ß“` has the bytes of an N'Ko letter.
fn has_real_utf8(bytes: &[u8]) -> bool {
    let mut follows_stray_byte = false;
    bytes.utf8_chunks().any(|chunk| {
        let text = chunk.valid();
        let is_real = |(at, c): (usize, char)| {
            let (before, after) = (text[..at].chars().next_back(), text[at + c.len_utf8()..].chars().next());
            let ends_in_marks = text.as_bytes()[at + 1..at + c.len_utf8()].iter().all(|byte| follows_words(*byte));
            let is_accident = match c {
                // Capitals such as Ã and Ä make Latin letters, which are real unless they end a word in capitals.
                ..='\u{17F}' => {
                    before.is_some_and(|c| c.is_ascii_uppercase())
                        && !after.is_some_and(char::is_alphanumeric)
                        && matches!(c as u32 & 0x3F, 0x13 | 0x14)
                        && c >= 'À'
                }
                // Vietnamese, punctuation, symbols and emoji.
                '\u{1E00}'..='\u{2BFF}' | '\u{FE00}'.. => false,
                _ => {
                    before.map_or(follows_stray_byte, |c| c.is_ascii_alphabetic()) && after.is_none_or(|c| c.is_ascii())
                }
            };
            !(ends_in_marks && is_accident)
        };
        let found = text.char_indices().filter(|(_, c)| !c.is_ascii()).any(is_real);
        follows_stray_byte = true;
        found
    })
}

/// The characters of Windows-1252 below `À` that follow a letter: `… † ‘ ’ “ ” – — ™ › « ® ° ² ³ ´ · »`, the
/// no-break space, and `Š Ž š ž`.
fn follows_words(byte: u8) -> bool {
    b"\x85\x86\x91\x92\x93\x94\x96\x97\x99\x9B\xAB\xAE\xB0\xB2\xB3\xB4\xB7\xBB\xA0\x8A\x8E\x9A\x9E".contains(&byte)
}
