//! Well-known text.
//!
//! The crate `wkt` is not used, because it recurses without a limit, and refuses the third number
//! that most programs write without a `Z`.

use std::fmt::Write;

use geo::Coord;

use crate::shape::{Kind, MAX_NESTING, Position, Shape};

pub(crate) fn read(text: &str) -> Option<Shape> {
    let mut reader = Reader { rest: text, width: None, has_only_measure: false };
    let shape = reader.tagged(0)?;
    reader.rest.trim_ascii_start().is_empty().then_some(shape)
}

struct Reader<'a> {
    rest: &'a str,
    /// The numbers in each position of the current geometry, once that is known.
    width: Option<usize>,
    has_only_measure: bool,
}

impl<'a> Reader<'a> {
    fn token(&mut self, is_part: impl Fn(u8) -> bool) -> &'a str {
        let (rest, token);
        rest = self.rest.trim_ascii_start();
        (token, self.rest) = rest.split_at(rest.bytes().take_while(|&byte| is_part(byte)).count());
        token
    }

    /// Takes a keyword or a bracket, if it comes next.
    fn take(&mut self, wanted: &str) -> bool {
        let split = self.rest.trim_ascii_start().split_at_checked(wanted.len());
        let found = split.filter(|(start, _)| start.eq_ignore_ascii_case(wanted));
        self.rest = found.map_or(self.rest, |(_, rest)| rest);
        found.is_some()
    }

    fn tagged(&mut self, depth: usize) -> Option<Shape> {
        let (kind, _) = Kind::NAMES.into_iter().find(|(_, name)| self.take(name))?;
        (self.width, self.has_only_measure) =
            match ["ZM", "Z", "M"].into_iter().find(|tag| self.take(tag)) {
                Some(tag) => (Some(2 + tag.len()), tag == "M"),
                None => (None, false),
            };
        self.body(kind, depth)
    }

    fn body(&mut self, kind: Kind, depth: usize) -> Option<Shape> {
        let mut shape = Shape::of_members(kind, Vec::new());
        if self.take("EMPTY") {
            return Some(shape);
        }
        self.take("(").then_some(())?;
        loop {
            let next = self.rest.trim_ascii_start();
            match (kind, kind.member()) {
                (Kind::GeometryCollection, _) if depth == MAX_NESTING => return None,
                (Kind::GeometryCollection, _) => shape.members.push(self.tagged(depth + 1)?),
                // The points of a multipoint may go without their own brackets.
                (Kind::MultiPoint, _) if !next.starts_with(['(', 'E', 'e']) => {
                    let positions = vec![self.position()?];
                    shape.members.push(Shape { kind: Kind::Point, positions, members: Vec::new() });
                }
                (_, Some(member)) => shape.members.push(self.body(member, depth)?),
                (_, None) => shape.positions.push(self.position()?),
            }
            if !self.take(",") {
                return self.take(")").then_some(shape);
            }
        }
    }

    fn position(&mut self) -> Option<Position> {
        let (mut numbers, mut count) = ([None; 4], 0);
        loop {
            let number =
                self.token(|byte| matches!(byte, b'0'..=b'9' | b'.' | b'-' | b'+' | b'e' | b'E'));
            if number.is_empty() {
                break;
            }
            *numbers.get_mut(count)? = Some(number.parse().ok()?);
            count += 1;
        }
        let [x, y, third, fourth] = numbers;
        let (height, measure) = if self.has_only_measure { (None, third) } else { (third, fourth) };
        (*self.width.get_or_insert(count) == count).then_some(Position {
            at: Coord { x: x?, y: y? },
            height,
            measure,
        })
    }
}

pub(crate) fn write(out: &mut String, shape: &Shape) {
    out.push_str(&shape.kind.name().to_ascii_uppercase());
    let first = shape.all_positions().next().filter(|_| shape.kind != Kind::GeometryCollection);
    out.push_str(match first.map(|first| (first.height, first.measure)) {
        Some((Some(_), Some(_))) => " ZM ",
        Some((Some(_), None)) => " Z ",
        Some((None, Some(_))) => " M ",
        _ if shape.positions.is_empty() && shape.members.is_empty() => " ",
        _ => "",
    });
    write_body(out, shape);
}

fn write_body(out: &mut String, shape: &Shape) {
    if shape.positions.is_empty() && shape.members.is_empty() {
        return out.push_str("EMPTY");
    }
    let mut separator = '(';
    for Position { at, height, measure } in &shape.positions {
        let _ =
            write!(out, "{}{} {}", std::mem::replace(&mut separator, ','), at.x + 0.0, at.y + 0.0);
        height.iter().chain(measure).for_each(|number| _ = write!(out, " {number}"));
    }
    for member in &shape.members {
        out.push(std::mem::replace(&mut separator, ','));
        if shape.kind == Kind::GeometryCollection {
            write(out, member)
        } else {
            write_body(out, member)
        }
    }
    out.push(')');
}
