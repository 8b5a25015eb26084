//! Cuts text into words, and folds away what a search should not tell apart.
//!
//! A word is a run of letters and digits. In scripts that put no space between the parts of a name,
//! each character is a word. A name in those is then found as a phrase, wherever it stands.

use tantivy::tokenizer::{Token, TokenStream, Tokenizer};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// The text in lower case, without accents, and with one form for ligatures and wide letters.
pub(crate) fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let mut plain = String::with_capacity(text.len());
    for c in text.nfkd().flat_map(char::to_lowercase).filter(|&c| !is_accent(c)) {
        match spelled_out(c) {
            Some(letters) => plain.push_str(letters),
            None => plain.push(c),
        }
    }
    // This puts Korean syllables and the voiced kana together again.
    plain.nfc().collect()
}

/// The marks that people leave out when they type. Those of Indic scripts are vowels, and stay.
fn is_accent(c: char) -> bool {
    matches!(c, '\u{300}'..='\u{36F}' | '\u{1AB0}'..='\u{1AFF}' | '\u{1DC0}'..='\u{1DFF}')
        || matches!(c, '\u{AD}' | '\u{640}' | '\u{200C}' | '\u{200D}' | '\u{FE00}'..='\u{FE0F}')
        || matches!(c, '\u{591}'..='\u{5C7}' | '\u{64B}'..='\u{670}') && is_combining_mark(c)
}

/// The plain spelling of a letter that Unicode does not take apart.
fn spelled_out(letter: char) -> Option<&'static str> {
    Some(match letter {
        'ß' => "ss",
        'æ' => "ae",
        'œ' => "oe",
        'þ' => "th",
        'ø' => "o",
        'đ' | 'ð' => "d",
        'ħ' => "h",
        'ı' => "i",
        'ł' => "l",
        'ŧ' => "t",
        'ς' => "σ",
        // Transliterations use these letters as apostrophes.
        'ʹ'..='ʿ' => "'",
        _ => return None,
    })
}

/// Whether a character is a word by itself: Thai, Lao, Tibetan, Myanmar, Khmer, kana, Han and Hangul.
pub(crate) fn stands_alone(c: char) -> bool {
    matches!(c, '\u{E00}'..='\u{109F}' | '\u{1780}'..='\u{17FF}' | '\u{2E80}'..='\u{9FFF}')
        || matches!(c, '\u{AC00}'..='\u{D7A3}' | '\u{F900}'..='\u{FAFF}' | '\u{20000}'..='\u{3FFFF}')
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || !c.is_ascii() && is_combining_mark(c)
}

/// The first word of a folded text, and the text after it.
fn first_word(text: &str) -> Option<(&str, &str)> {
    let text = &text[text.find(is_in_word)?..];
    let end = match text.chars().next().filter(|&c| stands_alone(c)) {
        Some(alone) => alone.len_utf8(),
        None => text.find(|c| !is_in_word(c) || stands_alone(c)).unwrap_or(text.len()),
    };
    Some(text.split_at(end))
}

pub(crate) fn words(text: &str) -> Vec<String> {
    let folded = fold(text);
    let found = std::iter::successors(first_word(&folded), |(_, rest)| first_word(rest));
    found.map(|(word, _)| word.to_owned()).collect()
}

/// Gives Tantivy the [`words`] of a text. It keeps no offsets.
#[derive(Clone, Default)]
pub(crate) struct Words(Token);

pub(crate) struct WordStream<'a> {
    folded: String,
    next: usize,
    token: &'a mut Token,
}

impl Tokenizer for Words {
    type TokenStream<'a> = WordStream<'a>;

    fn token_stream<'a>(&'a mut self, text: &'a str) -> WordStream<'a> {
        self.0.reset();
        WordStream { folded: fold(text), next: 0, token: &mut self.0 }
    }
}

impl TokenStream for WordStream<'_> {
    fn advance(&mut self) -> bool {
        let Some((word, rest)) = first_word(&self.folded[self.next..]) else { return false };
        self.next = self.folded.len() - rest.len();
        word.clone_into(&mut self.token.text);
        self.token.position = self.token.position.wrapping_add(1);
        true
    }

    fn token(&self) -> &Token {
        self.token
    }

    fn token_mut(&mut self) -> &mut Token {
        self.token
    }
}

#[cfg(test)]
mod tests {
    use super::words;

    #[test]
    fn text_is_cut_and_folded() {
        for (text, expected) in [
            ("Zürich, ZÜRICH; Zu\u{308}rich", "zurich zurich zurich"),
            ("Straße Łódź Tromsø İzmir", "strasse lodz tromso izmir"),
            ("O'Brien's 2nd well-known", "o brien s 2nd well known"),
            ("ΑΘΉΝΑΣ Αθήνας", "αθηνασ αθηνασ"),
            ("東京都Tokyo2020", "東 京 都 tokyo2020"),
            ("ｶﾞス ＡＢ 서울", "ガ ス ab 서 울"),
            ("दिल्ली مَكَّة", "दिल्ली مكة"),
            (" -- ", ""),
        ] {
            assert_eq!(words(text).join(" "), expected);
        }
    }
}
