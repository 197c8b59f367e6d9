//! Java's named character classes, as the inside of a bracketed class for the `regex` crate.

/// The class of `\d`, `\h`, `\s`, `\v` or `\w`. `unicode` is the flag `(?U)`.
pub(super) fn shorthand(letter: char, unicode: bool) -> Option<&'static str> {
    Some(match (letter, unicode) {
        ('d', false) => "0-9",
        ('s', false) => r"\x20\x09-\x0D",
        ('w', false) => "0-9A-Za-z_",
        ('d', true) => r"\d",
        ('s', true) => r"\s",
        ('w', true) => r"\w",
        ('h', _) => r"\x20\x09\xA0\x{1680}\x{180E}\x{2000}-\x{200A}\x{202F}\x{205F}\x{3000}",
        ('v', _) => r"\x0A-\x0D\x85\x{2028}\x{2029}",
        _ => return None,
    })
}

/// A POSIX name, with its ASCII and its Unicode meaning.
const POSIX: &[(&str, &str, &str)] = &[
    ("Lower", "a-z", r"\p{Lowercase}"),
    ("Upper", "A-Z", r"\p{Uppercase}"),
    ("ASCII", r"\x00-\x7F", r"\x00-\x7F"),
    ("Alpha", "a-zA-Z", r"\p{Alphabetic}"),
    ("Digit", "0-9", r"\p{Nd}"),
    ("Alnum", "a-zA-Z0-9", r"\p{Alphabetic}\p{Nd}"),
    ("Punct", r"\x21-\x2F\x3A-\x40\x5B-\x60\x7B-\x7E", r"\p{P}"),
    ("Graph", r"\x21-\x7E", r"[^\s\p{Cc}\p{Cn}]"),
    ("Print", r"\x20-\x7E", r"[^\p{Zl}\p{Zp}\p{Cc}\p{Cn}]"),
    ("Blank", r"\x20\x09", r"\p{Zs}\x09"),
    ("Cntrl", r"\x00-\x1F\x7F", r"\p{Cc}"),
    ("XDigit", "0-9a-fA-F", r"\p{Nd}\p{Hex_Digit}"),
    ("Space", r"\x20\x09-\x0D", r"\s"),
];

const OTHERS: &[(&str, &str)] = &[
    ("javaLowerCase", r"\p{Lowercase}"),
    ("javaUpperCase", r"\p{Uppercase}"),
    ("javaAlphabetic", r"\p{Alphabetic}"),
    ("javaLetter", r"\p{L}"),
    ("javaDigit", r"\p{Nd}"),
    ("javaLetterOrDigit", r"\p{L}\p{Nd}"),
    ("javaSpaceChar", r"\p{Z}"),
    ("javaWhitespace", r"[\p{Z}&&[^\xA0\x{2007}\x{202F}]]\x09-\x0D\x1C-\x1F"),
    ("InBasicLatin", r"\x00-\x7F"),
    ("InCombiningDiacriticalMarks", r"\x{300}-\x{36F}"),
    ("InGreek", r"\x{370}-\x{3FF}"),
    ("InCyrillic", r"\x{400}-\x{4FF}"),
    ("InHebrew", r"\x{590}-\x{5FF}"),
    ("InArabic", r"\x{600}-\x{6FF}"),
    ("InHiragana", r"\x{3040}-\x{309F}"),
    ("InKatakana", r"\x{30A0}-\x{30FF}"),
    ("InCJKUnifiedIdeographs", r"\x{4E00}-\x{9FFF}"),
];

/// The class of `\p{name}`.
pub(super) fn property(name: &str, unicode: bool) -> Option<String> {
    let bare = name.strip_prefix("Is");
    if let Some((_, ascii, wide)) = POSIX.iter().find(|(known, ..)| *known == bare.unwrap_or(name)) {
        return Some((*if unicode || bare.is_some() { wide } else { ascii }).to_owned());
    }
    if let Some((_, class)) = OTHERS.iter().find(|(known, _)| *known == name) {
        return Some((*class).to_owned());
    }
    let is_category = name.len() <= 2 && name.starts_with(|c: char| c.is_ascii_uppercase());
    let is_keyed = ["sc=", "script=", "gc=", "general_category="].iter().any(|key| name.starts_with(key));
    let is_plain = name.bytes().all(|b| b.is_ascii_alphanumeric() || b"_=".contains(&b));
    bare.or((is_category || is_keyed).then_some(name)).filter(|_| is_plain).map(|name| format!(r"\p{{{name}}}"))
}
