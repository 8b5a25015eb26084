//! The error for a bad setting. It stands apart so that any module can parse its own settings.

/// Why a setting cannot be used. The text names the setting and what it should look like.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(pub(crate) String);
