//! The token file: the operator's own, or one that the server makes and keeps.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::net::IpAddr;
use std::path::{Path, PathBuf};

use anyhow::Context;
use hopgrid_api::{Config, Token};

pub(super) fn read(path: &Path) -> anyhow::Result<Token> {
    Token::new(&crate::flags::read_token_file(path)?)
        .with_context(|| format!("cannot use the token file {}", path.display()))
}

/// Gives a server that needs a token and has none the one in its data directory, made if need be.
/// It then returns that file.
pub(super) fn provide(
    config: &mut Config,
    address: IpAddr,
    data: &Path,
) -> anyhow::Result<Option<PathBuf>> {
    let is_exposed = !address.to_canonical().is_loopback();
    if config.token.is_some() || !(is_exposed || config.protect_reads) {
        return Ok(None);
    }
    let path = data.join("token");
    if !path.exists() {
        create(&path).with_context(|| format!("cannot make the token file {}", path.display()))?;
    }
    tracing::info!("writes and administration need the token in {}", path.display());
    config.token = Some(read(&path)?);
    Ok(Some(path))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_server_beyond_loopback_is_never_without_a_token() {
        for (address, expected) in [
            ("127.0.0.1", false),
            ("::1", false),
            ("0.0.0.0", true),
            ("::", true),
            ("192.0.2.1", true),
        ] {
            let (data, mut config) = (tempfile::tempdir().unwrap(), Config::default());
            provide(&mut config, address.parse().unwrap(), data.path()).unwrap();
            assert_eq!(config.token.is_some(), expected, "{address}");
            assert_eq!(data.path().join("token").exists(), expected, "{address}");
        }
    }
}
