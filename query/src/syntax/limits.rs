//! How deep and large a request may be. Each limit keeps `spargebra`, or a later walk of its tree,
//! from overflowing a stack or running for long where no deadline can stop it.

/// The limits on a request's text that can be chosen.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SyntaxLimits {
    /// How deep brackets of any kind may be nested. The default is 500; more than 2,000 counts as that.
    pub nesting: usize,
}

impl Default for SyntaxLimits {
    fn default() -> Self {
        Self { nesting: 500 }
    }
}

/// The height of the tree. Each link of a chain of arithmetic, joins, `OPTIONAL` or `BIND` adds a
/// level. Chains of `||`, `&&`, `UNION` and `|` are balanced, so they add only their logarithm.
pub(super) const MAX_HEIGHT: usize = 2000;
/// Triple patterns, operators and clauses in all, apart from data and templates.
pub(super) const MAX_PARTS: usize = 100_000;
/// The comparisons of variables that `spargebra`'s checks of scope make, which are quadratic.
pub(super) const MAX_SCOPE_CHECKS: usize = 50_000_000;

/// What the tree takes for a term or an operator, besides its text.
pub(super) const TOKEN_BYTES: usize = 32;
/// What it takes for a triple, besides the text of its terms.
pub(super) const TRIPLE_BYTES: usize = 128;

/// The bytes that the tree of a text may take. Prefixes and `,` lists can make it far larger.
pub(super) fn max_size(text_bytes: usize) -> usize {
    text_bytes.saturating_mul(64).saturating_add(16 << 20).min(256 << 20)
}

/// The stack that `spargebra` needs for a request, with room to spare in an unoptimized build.
pub(super) fn stack_bytes(nesting: usize, parts: usize) -> usize {
    (128 << 10) + nesting * (48 << 10) + parts * 512
}
