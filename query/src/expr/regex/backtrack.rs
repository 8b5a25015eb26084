//! A backtracking matcher, for the patterns that an automaton cannot follow.
//!
//! It can take exponential time, so each step is charged to the query, as is its stack. That is why
//! it is not `fancy-regex`, which cannot be cancelled and has no limit in time or bytes.

use std::ops::Range;
use std::sync::Arc;

use regex_automata::util::look::{Look, LookMatcher};
use regex_syntax::hir::ClassUnicode;

use super::too_large;
use super::tree::{Node, Tree};
use crate::control::Reservation;
use crate::expr::meter::Meter;
use crate::{Control, QueryError};

/// The largest weight of a pattern that is compiled for this matcher.
const MAX_WEIGHT: usize = 1 << 18;
/// What one instruction costs, in a [`Meter`]'s units.
const STEP_WORK: usize = 8;
/// The content of a register that holds no position.
const UNSET: usize = usize::MAX;

/// Unless it says otherwise, an instruction that succeeds is followed by the next one.
enum Instruction {
    Character(char),
    Class(Arc<ClassUnicode>),
    Anchor(Look),
    BackReference {
        group: usize,
        ignores_case: bool,
    },
    /// Goes to the first address, and to the second if that leads to no match.
    Split(usize, usize),
    Jump(usize),
    /// Puts the position in a register. Group `n` starts at register `2n` and ends at `2n + 1`.
    Save(usize),
    /// Goes to `start` if the position has moved on from that in `register`. This ends a loop whose
    /// body has matched nothing.
    LoopIfAdvanced {
        register: usize,
        start: usize,
    },
}

/// A pattern compiled for backtracking. It has matched when it runs past its last instruction.
pub(super) struct Program {
    instructions: Vec<Instruction>,
    registers: usize,
    control: Control,
    memory: Reservation,
}

impl Program {
    pub(super) fn new(tree: &Tree, control: &Control) -> Result<Self, QueryError> {
        let mut program = Self {
            instructions: Vec::new(),
            registers: 2 * (tree.groups as usize + 1),
            control: control.clone(),
            memory: control.reserve(),
        };
        tree.with_stack(|| match tree.root.weight() {
            ..=MAX_WEIGHT => program.compile(&tree.root),
            _ => Err(too_large(MAX_WEIGHT, "characters once its repetitions are written out")),
        })?;
        Ok(program)
    }

    /// Appends an instruction, and gives its address.
    fn emit(&mut self, instruction: Instruction) -> Result<usize, QueryError> {
        // The second half is for the room that the vector keeps to grow.
        self.memory.grow(2 * size_of::<Instruction>())?;
        self.instructions.push(instruction);
        Ok(self.instructions.len() - 1)
    }

    /// Appends an instruction that is replaced once the address that it leads to is known.
    fn placeholder(&mut self) -> Result<usize, QueryError> {
        self.control.check()?;
        self.emit(Instruction::Jump(UNSET))
    }

    fn compile(&mut self, node: &Node) -> Result<(), QueryError> {
        let last = match node {
            Node::Character(c) => Instruction::Character(*c),
            Node::Class(class) => Instruction::Class(Arc::clone(class)),
            // The two crates number their anchors alike.
            Node::Anchor(look) => {
                Instruction::Anchor(Look::from_repr(look.as_repr()).unwrap_or(Look::Start))
            }
            &Node::BackReference { group, ignores_case } => {
                Instruction::BackReference { group: group as usize, ignores_case }
            }
            Node::Group(number, body) => {
                self.emit(Instruction::Save(2 * *number as usize))?;
                self.compile(body)?;
                Instruction::Save(2 * *number as usize + 1)
            }
            Node::Sequence(parts) => return parts.iter().try_for_each(|part| self.compile(part)),
            Node::Alternatives(branches) => return self.alternatives(branches),
            Node::Repeat { body, min, max, is_greedy } => {
                return self.repeat(body, *min, *max, *is_greedy);
            }
        };
        self.emit(last).map(drop)
    }

    fn alternatives(&mut self, branches: &[Node]) -> Result<(), QueryError> {
        let Some((last, others)) = branches.split_last() else { return Ok(()) };
        let mut exits = Vec::new();
        for branch in others {
            let split = self.placeholder()?;
            self.compile(branch)?;
            exits.push(self.placeholder()?);
            self.instructions[split] = Instruction::Split(split + 1, self.instructions.len());
        }
        self.compile(last)?;
        for exit in exits {
            self.instructions[exit] = Instruction::Jump(self.instructions.len());
        }
        Ok(())
    }

    fn repeat(
        &mut self,
        body: &Node,
        min: u32,
        max: Option<u32>,
        is_greedy: bool,
    ) -> Result<(), QueryError> {
        (0..min).try_for_each(|_| self.compile(body))?;
        let mut splits = Vec::new();
        if let Some(max) = max {
            for _ in min..max {
                splits.push(self.placeholder()?);
                self.compile(body)?;
            }
        } else {
            let (start, register) = (self.placeholder()?, self.registers);
            self.registers += 1;
            splits.push(start);
            self.emit(Instruction::Save(register))?;
            self.compile(body)?;
            self.emit(Instruction::LoopIfAdvanced { register, start })?;
        }
        let end = self.instructions.len();
        for split in splits {
            let (first, second) = if is_greedy { (split + 1, end) } else { (end, split + 1) };
            self.instructions[split] = Instruction::Split(first, second);
        }
        Ok(())
    }

    pub(super) fn matcher<'a>(&'a self, text: &'a str) -> Matcher<'a> {
        let (registers, memory) = (vec![UNSET; self.registers], self.control.reserve());
        Matcher { program: self, text, registers, stack: Vec::new(), memory }
    }
}

/// What to do when the path that is being tried fails.
enum Undo {
    Resume { address: usize, position: usize },
    Restore { register: usize, position: usize },
}

/// The searches in one text. Their outer `None` means that the query must end.
pub(super) struct Matcher<'a> {
    program: &'a Program,
    text: &'a str,
    registers: Vec<usize>,
    stack: Vec<Undo>,
    memory: Reservation,
}

impl<'a> Matcher<'a> {
    /// The first match at or after `from`.
    pub(super) fn find(&mut self, from: usize, meter: &mut Meter) -> Option<Option<Range<usize>>> {
        meter.spend(self.registers.len())?;
        self.registers.fill(UNSET);
        self.stack.clear();
        for start in (from..=self.text.len()).filter(|&start| self.text.is_char_boundary(start)) {
            if let Some(end) = self.match_at(start, meter)? {
                return Some(Some(start..end));
            }
        }
        Some(None)
    }

    /// What a group has captured. XPath takes a group that has not matched for an empty one.
    pub(super) fn group(&self, number: usize) -> &'a str {
        match self.registers.get(2 * number..) {
            Some(&[start, end, ..]) => self.text.get(start..end).unwrap_or_default(),
            _ => "",
        }
    }

    fn push(&mut self, undo: Undo, meter: &mut Meter) -> Option<()> {
        if self.stack.len() == self.stack.capacity() {
            let more = self.stack.len().max(64);
            meter.require(self.memory.grow(more * size_of::<Undo>()))?;
            self.stack.reserve_exact(more);
        }
        self.stack.push(undo);
        Some(())
    }

    /// Where the match that starts at `position` ends. If there is none, all registers are restored.
    fn match_at(&mut self, mut position: usize, meter: &mut Meter) -> Option<Option<usize>> {
        let mut address = 0;
        while let Some(instruction) = self.program.instructions.get(address) {
            meter.spend(STEP_WORK)?;
            address += 1;
            let rest = &self.text[position..];
            let matched_bytes = match *instruction {
                Instruction::Character(c) => rest.starts_with(c).then(|| c.len_utf8()),
                Instruction::Class(ref class) => {
                    rest.chars().next().filter(|&c| contains(class, c)).map(char::len_utf8)
                }
                Instruction::Anchor(look) => holds(look, self.text, position).then_some(0),
                Instruction::BackReference { group, ignores_case } => {
                    let captured = self.group(group);
                    meter.spend(captured.len() * if ignores_case { STEP_WORK } else { 1 })?;
                    prefix_length(rest, captured, ignores_case)
                }
                Instruction::Split(first, second) => {
                    address = first;
                    self.push(Undo::Resume { address: second, position }, meter)?;
                    continue;
                }
                Instruction::Jump(target) => {
                    address = target;
                    continue;
                }
                Instruction::Save(register) => {
                    let old = std::mem::replace(&mut self.registers[register], position);
                    self.push(Undo::Restore { register, position: old }, meter)?;
                    continue;
                }
                Instruction::LoopIfAdvanced { register, start } => {
                    address = if self.registers[register] == position { address } else { start };
                    continue;
                }
            };
            (address, position) = match matched_bytes {
                Some(bytes) => (address, position + bytes),
                None if let Some(choice) = self.backtrack() => choice,
                None => return Some(None),
            };
        }
        Some(Some(position))
    }

    /// The address and the position of the latest choice that has another way left.
    fn backtrack(&mut self) -> Option<(usize, usize)> {
        loop {
            match self.stack.pop()? {
                Undo::Resume { address, position } => return Some((address, position)),
                Undo::Restore { register, position } => self.registers[register] = position,
            }
        }
    }
}

fn contains(class: &ClassUnicode, c: char) -> bool {
    let ranges = class.ranges();
    ranges.get(ranges.partition_point(|range| range.end() < c)).is_some_and(|r| r.start() <= c)
}

/// In XPath a newline at the end of a text ends its last line, and does not start another.
fn holds(look: Look, text: &str, position: usize) -> bool {
    let is_after_last_line = position == text.len() && text.ends_with('\n');
    !(is_after_last_line && matches!(look, Look::StartLF | Look::EndLF))
        && LookMatcher::new().matches(look, text.as_bytes(), position)
}

/// The bytes that `prefix` takes at the start of `text`, if it is there.
fn prefix_length(text: &str, prefix: &str, ignores_case: bool) -> Option<usize> {
    if !ignores_case {
        return text.starts_with(prefix).then_some(prefix.len());
    }
    let are_variants = |a: char, b: char| {
        a == b || a.to_lowercase().eq(b.to_lowercase()) || a.to_uppercase().eq(b.to_uppercase())
    };
    let mut rest = text.chars();
    let is_prefix = prefix.chars().all(|a| rest.next().is_some_and(|b| are_variants(a, b)));
    is_prefix.then(|| text.len() - rest.as_str().len())
}
