//! Cuts text into statements at each `;` that is outside quotes and comments.

/// The statements that a `;` ends, and what follows the last. Those with only space and comments are left out.
pub(super) fn split(text: &str) -> (Vec<&str>, Option<&str>) {
    let (mut ended, mut start, mut at, mut has_content) = (Vec::new(), 0, 0, false);
    let bytes = text.as_bytes();
    while let Some(rest) = bytes.get(at..).filter(|rest| !rest.is_empty()) {
        let (length, is_content) = match rest {
            [b';', ..] => {
                ended.extend(has_content.then(|| text[start..at].trim()));
                (start, has_content) = (at + 1, false);
                (1, false)
            }
            [b'-', b'-', ..] => (rest.iter().position(|&byte| byte == b'\n').unwrap_or(rest.len()), false),
            // One that is not closed counts, so that the parser reports it.
            [b'/', b'*', ..] => comment_length(rest).map_or((rest.len(), true), |length| (length, false)),
            [b'r' | b'R', b'\'' | b'"', ..] if !ends_with_word(&bytes[..at]) => {
                (1 + quoted_length(&rest[1..], false), true)
            }
            [quote @ (b'\'' | b'"' | b'`'), ..] => (quoted_length(rest, *quote != b'`'), true),
            _ => (1, !rest[0].is_ascii_whitespace()),
        };
        has_content |= is_content;
        at += length;
    }
    (ended, has_content.then(|| text[start..].trim_start()))
}

/// The last statement needs no `;`.
pub(super) fn all(text: &str) -> Vec<&str> {
    let (mut statements, last) = split(text);
    statements.extend(last);
    statements
}

fn ends_with_word(before: &[u8]) -> bool {
    before.last().is_some_and(|byte| byte.is_ascii_alphanumeric() || *byte == b'_')
}

/// From the opening quote through the closing one, or to the end.
fn quoted_length(text: &[u8], has_escapes: bool) -> usize {
    let mut at = 1;
    while let Some(byte) = text.get(at) {
        at += if *byte == b'\\' && has_escapes { 2 } else { 1 };
        if *byte == text[0] {
            break;
        }
    }
    at.min(text.len())
}

/// Spark's comments nest.
fn comment_length(text: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (0, 0);
    loop {
        match text.get(at..at + 2)? {
            b"/*" => (depth, at) = (depth + 1, at + 2),
            b"*/" if depth == 1 => return Some(at + 2),
            b"*/" => (depth, at) = (depth - 1, at + 2),
            _ => at += 1,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_semicolon_in_quotes_or_a_comment_ends_nothing() {
        let first = r#"select ';', 'it\'s;', r'\', `a;``b`, "é;" /* ; /* ; */ ; */ -- ; '"#;
        assert_eq!(split(&format!("{first}\n;; select 2; -- done")), (vec![first, "select 2"], None));
        assert_eq!(split("select 1; select ';"), (vec!["select 1"], Some("select ';")));
    }
}
