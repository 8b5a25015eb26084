//! The token file: the operator's own, or one that the server makes and keeps.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::path::Path;

use anyhow::Context;
use hopgrid_api::Token;

pub(super) fn read(path: &Path) -> anyhow::Result<Token> {
    let context = || format!("cannot use the token file {}", path.display());
    let bytes = fs::read(path).with_context(context)?;
    let text = crate::flags::decode(&bytes).context("it is not text").with_context(context)?;
    Token::new(&text).with_context(context)
}

/// The token in the data directory, which is made if there is none yet.
pub(super) fn kept_in(data: &Path) -> anyhow::Result<Token> {
    let path = data.join("token");
    if !path.exists() {
        create(&path).with_context(|| format!("cannot make the token file {}", path.display()))?;
    }
    tracing::info!("writes and administration need the token in {}", path.display());
    read(&path)
}

fn create(path: &Path) -> anyhow::Result<()> {
    let mut secret = [0_u8; 32];
    getrandom::fill(&mut secret).map_err(|error| anyhow::anyhow!("no random bytes: {error}"))?;
    let text: String = secret.iter().map(|byte| format!("{byte:02x}")).collect();
    // Written aside and renamed, so that a crash cannot leave half a token.
    let draft = path.with_extension("new");
    let _ = fs::remove_file(&draft);
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.write(true).create_new(true).open(&draft)?;
    writeln!(file, "{text}")?;
    file.sync_all()?;
    Ok(fs::rename(draft, path)?)
}
