//! The words of a column's definition.

#[derive(Clone, PartialEq)]
pub enum Token {
    /// A keyword, a number or a name without quotes.
    Word(String),
    Quoted(String),
    Sign(char),
}

/// Leaves out spaces and comments. SQLite has seen to it that quotes are closed.
pub fn tokens(mut text: &str) -> Vec<Token> {
    let is_in_word = |it: char| it.is_ascii_alphanumeric() || "_$".contains(it) || !it.is_ascii();
    let mut all = Vec::new();
    while let Some(first) = text.chars().next() {
        let rest = &text[first.len_utf8()..];
        text = match first {
            '-' if rest.starts_with('-') => rest.split_once('\n').unwrap_or_default().1,
            '/' if rest.starts_with('*') => rest[1..].split_once("*/").unwrap_or_default().1,
            '[' | '"' | '`' | '\'' => {
                let (name, rest) = unquote(rest, first);
                all.push(Token::Quoted(name));
                rest
            }
            _ if is_in_word(first) => {
                let (word, rest) =
                    text.split_at(text.find(|it| !is_in_word(it)).unwrap_or(text.len()));
                all.push(Token::Word(word.into()));
                rest
            }
            _ => {
                all.extend((!first.is_ascii_whitespace()).then_some(Token::Sign(first)));
                rest
            }
        };
    }
    all
}

/// Splits off a name that was opened by `quote`, which stands for itself if it is doubled.
fn unquote(mut text: &str, quote: char) -> (String, &str) {
    let mut name = String::new();
    loop {
        let (part, rest) =
            text.split_once(if quote == '[' { ']' } else { quote }).unwrap_or((text, ""));
        name.push_str(part);
        match rest.strip_prefix(quote).filter(|_| quote != '[') {
            Some(rest) => text = rest,
            None => return (name, rest),
        }
        name.push(quote);
    }
}
