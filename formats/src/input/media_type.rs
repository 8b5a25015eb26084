//! The parts of a `Content-Type`. Some clients leave out the semicolon before a parameter.

/// The type and subtype, in lower case.
pub(super) fn essence(media_type: &str) -> String {
    let mut parts = media_type.trim_start().split([';', ',', ' ', '\t']);
    parts.next().unwrap_or_default().to_ascii_lowercase()
}

/// The value of the `charset` parameter. The `binary` that `file --mime` reports is no encoding.
pub(super) fn charset(media_type: &str) -> Option<&str> {
    const NAME: &str = "charset";
    let lower = media_type.to_ascii_lowercase();
    let label = lower.match_indices(NAME).find_map(|(at, _)| {
        let starts_parameter = lower[..at].ends_with([';', ',', ' ', '\t']);
        media_type[at + NAME.len()..].trim_start().strip_prefix('=').filter(|_| starts_parameter)
    })?;
    let label = label.trim_start().split([';', ',', ' ', '\t']).next()?.trim_matches(['"', '\'']);
    (!label.eq_ignore_ascii_case("binary")).then_some(label)
}

/// Whether a type leaves the format to be told from the content: it is a general one, or that of a
/// compression or an archive.
pub(super) fn is_vague(essence: &str) -> bool {
    #[rustfmt::skip]
    const SUBTYPES: &[&str] = &[
        "octet-stream", "www-form-urlencoded", "download", "force-download",
        // Windows gives the first to CSV files, and servers the second to any `.owl` file.
        "vnd.ms-excel", "owl+xml",
        "gzip", "zstd", "bzip", "bzip2", "xz", "compressed",
        "zip", "zip-compressed", "tar", "gtar", "ustar", "tgz", "tar+gzip", "gtar-compressed",
    ];
    match essence.strip_prefix("application/") {
        Some(subtype) => {
            SUBTYPES.contains(&subtype.strip_prefix("x-").unwrap_or(subtype))
                || subtype.ends_with("-compressed-tar")
        }
        None => matches!(essence, "" | "text/plain" | "binary/octet-stream"),
    }
}
