//! A bound on what a pattern's character classes take to build, since nothing can interrupt that.
//! One `\w` takes kilobytes, and ignoring case in a class visits each of its characters.

use regex_syntax::ast::{self, Ast, ClassSetItem, Flag, Flags, Visitor};

use super::too_large;
use crate::QueryError;

const MAX_CLASSES: usize = 1000;
/// About a fifth of a second.
const MAX_FOLDED_CHARACTERS: usize = 24 * ALL_CHARACTERS;
const ALL_CHARACTERS: usize = char::MAX as usize + 1;

pub(super) fn check(pattern: &Ast, ignores_case: bool) -> Result<(), QueryError> {
    ast::visit(pattern, Census { ignores_case, classes: 0, characters: 0 })
}

struct Census {
    /// Anywhere in the pattern.
    ignores_case: bool,
    classes: usize,
    /// At most those in the classes whose case would have to be folded.
    characters: usize,
}

impl Census {
    fn class(&mut self, may_be_wide: bool) {
        self.classes += 1;
        self.characters += if may_be_wide { ALL_CHARACTERS } else { 0 };
    }

    fn flags(&mut self, flags: Option<&Flags>) {
        self.ignores_case |=
            flags.and_then(|flags| flags.flag_state(Flag::CaseInsensitive)) == Some(true);
    }
}

impl Visitor for Census {
    type Output = ();
    type Err = QueryError;

    fn visit_pre(&mut self, ast: &Ast) -> Result<(), QueryError> {
        match ast {
            Ast::Flags(set) => self.flags(Some(&set.flags)),
            Ast::Group(group) => self.flags(group.flags()),
            Ast::ClassPerl(_) => self.class(false),
            Ast::ClassUnicode(_) => self.class(true),
            _ => {}
        }
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), QueryError> {
        match item {
            ClassSetItem::Range(range) => {
                self.characters += range.end.c as usize - range.start.c as usize
            }
            ClassSetItem::Perl(class) => self.class(class.negated),
            ClassSetItem::Ascii(class) => self.class(class.negated),
            ClassSetItem::Bracketed(class) => self.class(class.negated),
            ClassSetItem::Unicode(_) => self.class(true),
            _ => {}
        }
        Ok(())
    }

    fn finish(self) -> Result<(), QueryError> {
        if self.classes > MAX_CLASSES {
            Err(too_large(MAX_CLASSES, "named classes"))
        } else if self.ignores_case && self.characters > MAX_FOLDED_CHARACTERS {
            Err(too_large(
                MAX_FOLDED_CHARACTERS / ALL_CHARACTERS,
                "wide classes whose case is ignored",
            ))
        } else {
            Ok(())
        }
    }
}
