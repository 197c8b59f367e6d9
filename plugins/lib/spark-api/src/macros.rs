//! Functions that SQL in a script can call by name, and that stand for other SQL around their arguments.

use std::cell::RefCell;
use std::collections::HashMap;

thread_local! {
    /// By lower-case name, the text before and after the arguments.
    static MACROS: RefCell<HashMap<String, (String, String)>> = RefCell::default();
}

/// Lasts until the step ends.
pub fn define_macro(name: &str, before: String, after: String) {
    MACROS.with_borrow_mut(|macros| macros.insert(name.to_lowercase(), (before, after)));
}

pub(crate) fn forget_macros() {
    MACROS.take();
}

pub(crate) fn expand(sql: &str) -> String {
    MACROS.with_borrow(|macros| {
        if macros.is_empty() {
            return sql.into();
        }
        // What each open parenthesis is to be closed with.
        let (mut expanded, mut closers, mut rest) = (String::new(), Vec::new(), sql);
        while !rest.is_empty() {
            let (token, after_token) = rest.split_at(token_length(rest));
            rest = after_token;
            let called = macros.get(&token.trim_matches('`').to_lowercase()).zip(rest.trim_start().strip_prefix('('));
            expanded += match (token, called) {
                (_, Some(((before, after), arguments))) => {
                    closers.push(after.as_str());
                    rest = arguments;
                    before.as_str()
                }
                ("(", _) => {
                    closers.push(")");
                    token
                }
                (")", _) => closers.pop().unwrap_or(token),
                _ => token,
            };
        }
        expanded
    })
}

/// The bytes of the word, quoted text, comment or single character at the start.
fn token_length(text: &str) -> usize {
    let is_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    let through = |end: &str| text[2..].find(end).map_or(text.len(), |at| at + 2 + end.len());
    match text.chars().next() {
        _ if text.starts_with("--") => through("\n"),
        _ if text.starts_with("/*") => through("*/"),
        Some(quote @ ('\'' | '"' | '`')) => {
            let mut is_escaped = false;
            let closes = |letter: char| {
                let was_escaped = is_escaped;
                is_escaped = letter == '\\' && quote != '`' && !was_escaped;
                letter == quote && !was_escaped
            };
            text[1..].find(closes).map_or(text.len(), |at| at + 2)
        }
        Some(letter) if is_word(letter) => text.find(|letter| !is_word(letter)).unwrap_or(text.len()),
        other => other.map_or(0, char::len_utf8),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_calls_are_expanded() {
        define_macro("Top", "f(g(".into(), "))".into());
        let untouched = r"top, stop(a), 'top(\')', `top(` /* top( */ -- top(";
        assert_eq!(expand(&format!("TOP ((a), ')'), {untouched}")), format!("f(g((a), ')')), {untouched}"));
    }
}
