//! Flags and value parsers that several commands share.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use hopgrid_api::{DatasetName, LocalContext};

/// Where a store is unless a flag says, and where the demo's is.
pub(crate) const DATA: &str = "./hopgrid-data";
pub(crate) const DEMO_DATA: &str = "./hopgrid-demo";

/// `--data` and `--dataset`, for `#[command(flatten)]`.
#[derive(clap::Args)]
pub(crate) struct Data {
    /// The directory that holds the store
    #[arg(
        long = "data",
        env = "HOPGRID_DATA",
        value_name = "DIR",
        default_value = DATA
    )]
    dir: PathBuf,
    /// The dataset's name [default: the default dataset]
    #[arg(long, value_name = "NAME")]
    pub(crate) dataset: Option<DatasetName>,
}

impl Data {
    /// The folder of the dataset's store.
    pub(crate) fn folder(&self) -> PathBuf {
        self.dataset.as_ref().map_or_else(|| self.dir.clone(), |name| name.folder(&self.dir))
    }
}

/// Reads a number of bytes: `4096`, `512MiB`, `1.5GB`, `2g`. A bare letter is a binary unit.
pub(crate) fn parse_bytes(text: &str) -> Result<u64, String> {
    let bytes = scaled(text, |unit| {
        let power = |letter| ["k", "m", "g", "t"].iter().position(|&l| l == letter);
        match unit.split_at_checked(1) {
            None | Some(("b", "")) => unit.is_ascii().then_some(1),
            Some((letter, "" | "i" | "ib")) => Some(1024_u64.pow(power(letter)? as u32 + 1)),
            Some((letter, "b")) => Some(1000_u64.pow(power(letter)? as u32 + 1)),
            Some(_) => None,
        }
    });
    bytes.ok_or_else(|| "expected a size such as 512MiB or 2GiB".to_owned())
}

/// Reads a count: `50000`, `200k`, `1.5M`.
pub(crate) fn parse_count(text: &str) -> Result<u64, String> {
    let count = scaled(text, |unit| match unit {
        "" => Some(1),
        "k" => Some(1_000),
        "m" => Some(1_000_000),
        "g" | "b" => Some(1_000_000_000),
        _ => None,
    });
    count.ok_or_else(|| "expected a count such as 50000, 200k or 100M".to_owned())
}

/// Reads a duration: `500ms`, `60s`, `1h 30m`. A bare number is seconds.
pub(crate) fn parse_duration(text: &str) -> Result<Duration, String> {
    let seconds = text.trim().parse().ok().and_then(|s| Duration::try_from_secs_f64(s).ok());
    seconds
        .or_else(|| humantime::parse_duration(text.trim()).ok())
        .ok_or_else(|| "expected a duration such as 500ms, 60s or 5m".to_owned())
}

/// Reads `URL=FILE`, and the JSON-LD context in that file. The URL may hold `=` too.
pub(crate) fn parse_context(text: &str) -> Result<LocalContext, String> {
    let splits = || text.rmatch_indices('=').map(|(at, _)| (&text[..at], &text[at + 1..]));
    let split = splits().find(|(_, file)| Path::new(file).exists()).or_else(|| splits().next());
    let (url, file) = split.ok_or("expected URL=FILE, such as https://schema.org=schema.jsonld")?;
    let bytes = std::fs::read(file).map_err(|error| format!("cannot read {file}: {error}"))?;
    let json = decode(&bytes).ok_or_else(|| format!("{file} is not UTF-8; save it as UTF-8"))?;
    LocalContext::new(url, &json).map_err(|error| error.to_string())
}

/// Reads a small text file that a flag names. It is UTF-8, or the UTF-16 with a byte-order mark
/// that Notepad and PowerShell write.
pub(crate) fn decode(bytes: &[u8]) -> Option<String> {
    let (text, _encoding, is_malformed) = encoding_rs::UTF_8.decode(bytes);
    (!is_malformed).then(|| text.into_owned())
}

/// The text of the file that `--token-file` names.
pub(crate) fn read_token_file(path: &Path) -> anyhow::Result<String> {
    let context = || format!("cannot use the token file {}", path.display());
    decode(&std::fs::read(path).with_context(context)?)
        .context("it is not text")
        .with_context(context)
}

/// A number times what `factor` makes of the lower-cased unit after it.
fn scaled(text: &str, factor: impl Fn(&str) -> Option<u64>) -> Option<u64> {
    let text = text.trim().replace('_', "").to_ascii_lowercase();
    let unit = text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    let number: f64 = text.strip_suffix(unit)?.parse().ok()?;
    let value = number * factor(unit.trim_start())? as f64;
    (value < u64::MAX as f64).then_some(value.round() as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_binary_and_decimal_units() {
        assert_eq!(parse_bytes("4096"), Ok(4096));
        assert_eq!(parse_bytes("2GiB"), Ok(2 << 30));
        assert_eq!(parse_bytes("2g"), Ok(2 << 30));
        assert_eq!(parse_bytes("1.5 MB"), Ok(1_500_000));
        for bad in ["", "MiB", "-1", "2 potatoes", "1é", "99999999999TiB"] {
            assert!(parse_bytes(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn counts_are_decimal() {
        assert_eq!(parse_count("200k"), Ok(200_000));
        assert_eq!(parse_count("1_000"), Ok(1_000));
        assert_eq!(parse_count("2.2M"), Ok(2_200_000));
    }

    #[test]
    fn a_bare_duration_is_seconds() {
        assert_eq!(parse_duration("1.5"), Ok(Duration::from_millis(1500)));
        assert_eq!(parse_duration("1h 30m"), Ok(Duration::from_secs(5400)));
        assert!(parse_duration("-3").is_err());
    }
}
