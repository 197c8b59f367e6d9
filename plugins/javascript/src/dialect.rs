//! Rewrites what Nashorn reads differently from standard JavaScript. Lines keep their numbers.
//!
//! - `for each (x in xs)` becomes `for (x of $values(xs))`.
//! - `2.0` becomes `$double(2.0)`. Nashorn passes it to Java as a double, so `lit(2.0)` is not `lit(2)`.

use stepwell_sdk::{Result, bail};

/// Boa's parser recurses once a bracket, on the guest's stack.
const MAX_NESTING: usize = 100;

const BEFORE_EXPRESSION: [&str; 13] =
    ["case", "delete", "do", "else", "in", "instanceof", "new", "of", "return", "throw", "typeof", "void", "yield"];

#[derive(PartialEq)]
enum Bracket {
    Plain,
    /// The head of an `if` or a loop, after which a `/` starts a regular expression.
    Head,
    ForEachBeforeIn,
    ForEachAfterIn,
    /// A template's `${`.
    Substitution,
}

pub fn is_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_' || letter == '$'
}

/// The length of a string, a regular expression or a piece of a template, with its delimiters.
fn literal_length(text: &str, close: char) -> usize {
    let mut in_class = false;
    let mut letters = text.char_indices().skip(1);
    while let Some((at, letter)) = letters.next() {
        match letter {
            '\\' => drop(letters.next()),
            '[' | ']' if close == '/' => in_class = letter == '[',
            '$' if close == '`' && text[at..].starts_with("${") => return at + 2,
            _ if letter == close && !in_class => return at + 1,
            _ => {}
        }
    }
    text.len()
}

fn number_length(text: &str) -> usize {
    let mut previous = ' ';
    let end = text.char_indices().find(|&(at, letter)| {
        let is_sign = matches!(letter, '+' | '-') && matches!(previous, 'e' | 'E') && !text.starts_with("0x");
        previous = letter;
        !(is_word(letter) || is_sign || (letter == '.' && !text[..at].contains('.')))
    });
    end.map_or(text.len(), |(at, _)| at)
}

pub fn standardize(script: &str) -> Result<String> {
    let mut output = String::with_capacity(script.len());
    let mut brackets = Vec::new();
    let (mut rest, mut previous, mut expects_operand, mut in_for_each) = (script, "", true, false);
    while let Some(first) = rest.chars().next() {
        let skipped = match first {
            _ if first.is_whitespace() => first.len_utf8(),
            '/' if rest.starts_with("//") => rest.find('\n').unwrap_or(rest.len()),
            '/' if rest.starts_with("/*") => rest[2..].find("*/").map_or(rest.len(), |at| at + 4),
            _ => 0,
        };
        if skipped > 0 {
            output.push_str(&rest[..skipped]);
            rest = &rest[skipped..];
            continue;
        }
        let closed = if matches!(first, ')' | ']' | '}') { brackets.pop() } else { None };
        let is_number = rest.strip_prefix('.').unwrap_or(rest).starts_with(|letter: char| letter.is_ascii_digit());
        let (token, after) = rest.split_at(match first {
            '\'' | '"' | '`' => literal_length(rest, first),
            '/' if expects_operand => literal_length(rest, first),
            '}' if closed == Some(Bracket::Substitution) => literal_length(rest, '`'),
            '+' | '-' if rest[1..].starts_with(first) => 2,
            _ if is_number => number_length(rest),
            _ if is_word(first) => rest.find(|letter| !is_word(letter)).unwrap_or(rest.len()),
            _ => first.len_utf8(),
        });
        let is_key = matches!(previous, "{" | ",") && after.trim_start().starts_with(':');
        match token {
            "each" if previous == "for" => in_for_each = true,
            "in" if brackets.pop_if(|open| *open == Bracket::ForEachBeforeIn).is_some() => {
                brackets.push(Bracket::ForEachAfterIn);
                output.push_str("of $values(");
            }
            ")" if closed == Some(Bracket::ForEachAfterIn) => output.push_str("))"),
            _ if is_number && token.contains('.') && !is_key && token.parse().is_ok_and(|n: f64| n.fract() == 0.0) => {
                output.extend([" $double(", token, ")"]);
            }
            _ => output.push_str(token),
        }
        brackets.extend(match token {
            "(" if std::mem::take(&mut in_for_each) => Some(Bracket::ForEachBeforeIn),
            "(" if matches!(previous, "if" | "for" | "while" | "with") => Some(Bracket::Head),
            "(" | "[" | "{" => Some(Bracket::Plain),
            _ => token.ends_with("${").then_some(Bracket::Substitution),
        });
        if brackets.len() > MAX_NESTING {
            bail!("line {}: brackets are nested more than {MAX_NESTING} deep", output.lines().count());
        }
        expects_operand = match token {
            ")" => closed != Some(Bracket::Plain),
            "]" | "++" | "--" => false,
            _ if is_word(first) => previous != "." && BEFORE_EXPRESSION.contains(&token),
            _ => token.len() == 1 || token.ends_with("${"),
        };
        (rest, previous) = (after, token);
    }
    Ok(output)
}

#[cfg(test)]
mod tests {
    use super::standardize;

    #[test]
    fn extensions_are_rewritten() {
        let rewritten = standardize("for each (var x in f(a)) y = x / 2.0 / `${1.0}`;").unwrap();
        assert_eq!(rewritten, "for  (var x of $values( f(a))) y = x /  $double(2.0) / `${ $double(1.0)}`;");
    }

    #[test]
    fn text_is_left_alone() {
        for script in [
            r"'1.0 \' 2.0' + /[/']1.0/.source // 3.0",
            "if (a) /1.0/.test(b) /* for each (é in 1.0) */",
            "x = {1.0: a1.b, c: 1.5 + 1e3}; `1.0 ${a} 2.0`",
            "'never closed 1.0\\",
        ] {
            assert_eq!(standardize(script).unwrap(), script);
        }
    }
}
